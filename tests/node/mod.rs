//! A real node on loopback.

mod crashes;
mod dev;
mod events;
mod handovers;
mod joining;
mod json_rpc;
mod limits;
mod openrpc;
mod operating;
mod testnet;
mod validators;
mod waiting;
mod wallet;

use std::io::{BufRead, BufReader};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command};
use std::time::Duration;

use serde_json::{Value, json};
use tungstenite::client::client_with_config;
use tungstenite::protocol::WebSocketConfig;
use tungstenite::{Message, WebSocket};

use crate::support::{Desk, text};

pub struct Node {
    child: Child,
    /// What it printed once it was ready.
    pub ready: Value,
    pub url: String,
    agent: ureq::Agent,
}

impl Node {
    /// On the desk's chain. Its log goes to `node.log`.
    pub fn start(desk: &Desk, config: &str) -> Self {
        desk.write("chain/node.toml", config);
        Self::spawn(desk, &[])
    }

    pub fn spawn(desk: &Desk, more: &[&str]) -> Self {
        Self::spawn_as(desk.command(), desk, more)
    }

    pub fn spawn_as(command: Command, desk: &Desk, more: &[&str]) -> Self {
        Self::spawn_logging(command, &desk.path("node.log"), more)
    }

    pub fn spawn_logging(mut command: Command, log: &Path, more: &[&str]) -> Self {
        command.args(["node", "--listen", "127.0.0.1:0", "--json"]).args(more);
        let mut child = command.stderr(std::fs::File::create(log).unwrap()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let ready: Value = serde_json::from_str(&line).unwrap();
        let url = ready["url"].as_str().unwrap_or_else(|| panic!("{line}")).to_owned();
        Self { child, ready, url, agent: agent() }
    }

    pub fn host(&self) -> &str {
        self.url.trim_start_matches("http://")
    }

    pub fn get(&self, path: &str) -> (u16, String) {
        let mut response = self.agent.get(format!("{}{path}", self.url)).call().unwrap();
        (response.status().as_u16(), response.body_mut().read_to_string().unwrap())
    }

    pub fn post(&self, body: &Value) -> Value {
        let mut response = self.agent.post(&self.url).content_type("application/json").send(body.to_string()).unwrap();
        serde_json::from_slice(&response.body_mut().with_config().read_to_vec().unwrap()).unwrap()
    }

    #[track_caller]
    pub fn call(&self, method: &str, params: Value) -> Value {
        let reply = self.post(&request(method, params));
        reply.get("result").unwrap_or_else(|| panic!("{method}: {reply}")).clone()
    }

    /// The refusal's name.
    #[track_caller]
    pub fn refused(&self, method: &str, params: Value) -> String {
        text(&self.post(&request(method, params))["error"]["data"]["code"])
    }

    pub fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(self.host()).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        stream
    }

    pub fn socket(&self) -> Socket {
        let config = WebSocketConfig::default().max_message_size(None).max_frame_size(None);
        Socket(client_with_config(format!("ws://{}", self.host()), self.connect(), Some(config)).unwrap().0)
    }

    pub fn signal(&self, name: &str) {
        assert!(Command::new("kill").args([name, &self.child.id().to_string()]).status().unwrap().success());
    }

    /// Sends SIGTERM, and gives the exit code.
    pub fn stop(self) -> Option<i32> {
        self.signal("-TERM");
        self.exit()
    }

    pub fn exit(mut self) -> Option<i32> {
        self.child.wait().unwrap().code()
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn agent() -> ureq::Agent {
    ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().into()
}

pub fn request(method: &str, params: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
}

pub struct Socket(WebSocket<TcpStream>);

impl Socket {
    pub fn call(&mut self, method: &str, params: Value) -> Value {
        self.0.send(Message::text(request(method, params).to_string())).unwrap();
        self.next()
    }

    pub fn next(&mut self) -> Value {
        loop {
            if let Message::Text(text) = self.0.read().unwrap() {
                return serde_json::from_str(&text).unwrap();
            }
        }
    }
}

/// Signs `source` into the file `name`, and gives the parameters of `submit`.
pub fn signed(desk: &Desk, node: &Node, name: &str, flags: &str, source: &str) -> Value {
    let genesis = text(&node.ready["genesis_hash"]);
    desk.ok(&format!("sign - --genesis-hash {genesis} --out {name} {flags}"), source);
    json!({"signed": hex::encode(std::fs::read(desk.path(name)).unwrap())})
}
