# Prometheus rules for the nodes of one chain. Name this file in `rule_files`, and scrape each node's /metrics as the job `viriya`.
groups:
  - name: viriya
    rules:
      - alert: ViriyaNodeDown
        expr: up{job="viriya"} == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} does not answer. After a divergence or a disk fault, it stops and its log says why." }
      - alert: ViriyaStalled
        expr: viriya_stalled == 1
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} sees no progress. `viriya status` gives the cause." }
      - alert: ViriyaConflictingVotes
        expr: increase(viriya_conflicting_votes_total[1h]) > 0
        labels: { severity: critical }
        annotations: { summary: "A validator has signed against itself. The proof is in the home of {{ $labels.instance }}." }
      - alert: ViriyaNoFaultToSpare
        expr: viriya_voting == 1 and viriya_missing_validators > 0 and viriya_missing_validators >= viriya_tolerated_faults
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "One more failure stops the chain. Bring the missing validators back, or replace them." }
      - alert: ViriyaValidatorMissing
        expr: viriya_voting == 1 and viriya_missing_validators > 0
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} is not connected to every validator." }
      - alert: ViriyaStoppedVoting
        expr: viriya_voting == 0 and max_over_time(viriya_voting[1d]) == 1
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} has been removed, or has lost its record of votes." }
      - alert: ViriyaValidatorsChanged
        expr: changes(viriya_epoch[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: "The validators have changed. `viriya validators` shows them." }
      - alert: ViriyaBehind
        expr: viriya_lag_blocks > 100
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} is {{ $value }} blocks behind." }
      - alert: ViriyaRefusedBlocks
        expr: increase(viriya_refused_blocks_total[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: "A leader has proposed an invalid block. The log of {{ $labels.instance }} names it." }
      - alert: ViriyaDeploymentsWait
        expr: min_over_time(viriya_mempool_pending[5m]) > 0 and changes(viriya_height[5m]) == 0
        labels: { severity: warning }
        annotations: { summary: "Deployments are pending on {{ $labels.instance }}, and no block is made." }
