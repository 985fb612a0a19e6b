//! Holding a source's blocks back until they are shown to be final.

use viriya_crypto::{Address, merkle_root};
use viriya_ledger::{Block, Chain, Endorsement, Fault, Header, Height, Ledger, ValidatorSet};

/// Of blocks that wait for a later one's certificate or signature.
const MOST_OPEN_BYTES: usize = 160 << 20;
const MOST_OPEN_BLOCKS: usize = 10_000;

pub struct Vetting {
    chain: Chain,
    validators: ValidatorSet,
    signer: Option<Address>,
    last: Header,
    open: Vec<Block>,
    open_bytes: usize,
}

impl Vetting {
    pub fn new(ledger: &Ledger, signer: Option<Address>) -> Result<Self, Fault> {
        let (chain, validators, last) = (ledger.chain().clone(), ledger.view().validators()?, *ledger.head());
        Ok(Self { chain, validators, signer, last, open: Vec::new(), open_bytes: 0 })
    }

    pub fn next_height(&self) -> Height {
        self.last.height.next()
    }

    pub fn has_open_blocks(&self) -> bool {
        !self.open.is_empty()
    }

    /// Without validators or a trusted signer, any block that executes is taken.
    pub fn is_vouched_for(&self) -> bool {
        !self.chain.validators.is_empty() || self.signer.is_some()
    }

    /// Gives those that `block` makes final, in order.
    pub fn take(&mut self, mut block: Block) -> Result<Vec<Block>, &'static str> {
        if (block.header.height, block.header.parent) != (self.next_height(), self.last.hash()) {
            return Err("it does not follow the one before");
        }
        if merkle_root(&block.deployments) != block.header.deployments_root.0 {
            return Err("its deployments are not its header's");
        }
        self.validators.pass(&self.chain, &block)?;
        let is_final = match &block.endorsement {
            Some(Endorsement::Certified(_)) => true,
            Some(Endorsement::Signed(signature)) if self.signer == Some(signature.public_key.address()) => true,
            _ => !self.is_vouched_for(),
        };
        // Anyone can sign a header, and among validators that means nothing.
        block.endorsement.take_if(|_| !is_final && !self.chain.validators.is_empty());
        self.last = block.header;
        self.open_bytes += block.deployments.iter().map(|entry| entry.len() + size_of_val(entry)).sum::<usize>();
        self.open.push(block);
        if is_final {
            self.open_bytes = 0;
            return Ok(std::mem::take(&mut self.open));
        }
        let has_room = self.open.len() <= MOST_OPEN_BLOCKS && self.open_bytes <= MOST_OPEN_BYTES;
        if has_room { Ok(Vec::new()) } else { Err("nothing shows that it, or the many before it, are final") }
    }
}
