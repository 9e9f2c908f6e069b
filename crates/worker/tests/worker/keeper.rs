//! A caller of `sgpd.store.v1`.

use std::{fs, path::Path};

use sgpd_net::Connection;
pub use sgpd_proto::store::{State, Task as Kind, request::Part};
use sgpd_proto::{
    CHUNK_WORDS, Header,
    store::{Order, Request, Response, response::Part as Reply},
};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Code, Status, Streaming};

use crate::caller::*;

pub const NAME: &str = "00112233445566778899aabbccddeeff";
pub const OTHER: &str = "ffeeddccbbaa99887766554433221100";

pub fn numbered(number: usize) -> String {
    format!("{number:032x}")
}

pub fn order(kind: Kind, shape: [usize; 3]) -> Part {
    ordered(kind, header(shape))
}

pub fn ordered(kind: Kind, header: Header) -> Part {
    Part::Order(Order { header: Some(header), task: kind.into(), keep_open: false })
}

pub fn chunks(side: fn(bytes::Bytes) -> Part, words: &[u64]) -> Vec<Part> {
    words.chunks(CHUNK_WORDS).map(|chunk| side(bytes(chunk))).collect()
}

pub struct Run {
    requests: mpsc::UnboundedSender<Request>,
    replies: Streaming<Response>,
}

impl Run {
    /// Sends `parts` once the worker has said hello, unprompted.
    pub async fn open(connection: &Connection, parts: Vec<Part>) -> Self {
        let (requests, stream) = mpsc::unbounded_channel();
        let mut client = connection.store_client();
        let replies = guarded(client.run(UnboundedReceiverStream::new(stream))).await.unwrap();
        let mut run = Self { requests, replies: replies.into_inner() };
        assert!(matches!(run.next().await, Reply::Hello(_)));
        run.send(parts);
        run
    }

    /// A STORE of the task's `b` that has been admitted.
    pub async fn storing(connection: &Connection, name: &str, task: &Task) -> Self {
        let mut run = Self::open(connection, opening(Kind::Store, name, task)).await;
        while !matches!(run.next().await, Reply::Admitted(_)) {}
        run
    }

    pub fn send(&self, parts: Vec<Part>) {
        for part in parts {
            let _ = self.requests.send(Request { part: Some(part) });
        }
    }

    pub async fn next(&mut self) -> Reply {
        guarded(self.replies.message()).await.unwrap().unwrap().part.unwrap()
    }

    /// Ends the stream, and returns the words and states that come back.
    pub async fn finish(mut self) -> Result<(Vec<u64>, Vec<State>), Status> {
        drop(self.requests);
        let (mut words, mut states) = (Vec::new(), Vec::new());
        while let Some(reply) = guarded(self.replies.message()).await? {
            match reply.part.unwrap() {
                Reply::Product(chunk) => {
                    words.extend(chunk.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)));
                }
                Reply::Holding(holding) => states.push(holding.state()),
                _ => {}
            }
        }
        Ok((words, states))
    }
}

pub fn opening(kind: Kind, name: &str, task: &Task) -> Vec<Part> {
    let [rows, inner, cols] = task.shape;
    let rows = if kind == Kind::Store { 0 } else { rows };
    vec![order(kind, [rows, inner, cols]), Part::Name(name.into())]
}

pub async fn answer(connection: &Connection, parts: Vec<Part>) -> Result<Vec<u64>, Status> {
    Ok(Run::open(connection, parts).await.finish().await?.0)
}

pub async fn store(connection: &Connection, name: &str, task: &Task) -> Result<(), Status> {
    let parts = [opening(Kind::Store, name, task), chunks(Part::B, &task.b)].concat();
    answer(connection, parts).await.map(|words| assert!(words.is_empty()))
}

pub async fn query(connection: &Connection, name: &str, task: &Task) -> Result<Vec<u64>, Status> {
    answer(connection, [opening(Kind::Query, name, task), chunks(Part::A, &task.a)].concat()).await
}

pub async fn assert_answers(connection: &Connection, name: &str, task: &Task) {
    assert!(query(connection, name, task).await.unwrap() == task.product(), "{:?}", task.shape);
}

/// A CHECK or a DROP.
pub async fn ask(connection: &Connection, kind: Kind, names: &[&str]) -> Vec<State> {
    let run = Run::open(connection, vec![order(kind, [0; 3])]).await;
    run.send(names.iter().map(|&name| Part::Name(name.into())).collect());
    run.finish().await.unwrap().1
}

#[track_caller]
pub fn refused<T>(result: Result<T, Status>, code: Code, phrase: &str) {
    let status = result.err().unwrap_or_else(|| panic!("not refused: {phrase}"));
    says(status.message(), phrase);
    assert_eq!(status.code(), code, "{phrase}");
    assert!(!status.message().contains(NAME));
}

/// The names in a folder, sorted, without a worker's lock and id.
pub fn files(dir: &Path) -> Vec<String> {
    let names = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().file_name());
    let mut names = Vec::from_iter(names.map(|name| name.into_string().unwrap()));
    names.retain(|name| name != "lock" && name != "worker-id");
    names.sort();
    names
}
