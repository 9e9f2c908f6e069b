//! A caller that can break any rule.

use std::{net::SocketAddr, time::Duration};

use sgpd_net::{Connection, Credentials};
use sgpd_proto::{
    CHUNK_WORDS, Header, MultiplyRequest, MultiplyResponse, multiply_request::Part,
    multiply_response::Part as Reply,
};
use sgpd_worker::{Builder, Worker};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    sync::mpsc,
    time::{sleep, timeout},
};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Status, Streaming};

pub const BINARY: &str = env!("CARGO_BIN_EXE_sgpd-worker");
pub const PRIME: u64 = 2_251_185_532_596_001;
pub const HOUR: Duration = Duration::from_secs(3600);

/// Fails a test that would hang.
pub async fn guarded<T>(work: impl Future<Output = T>) -> T {
    timeout(Duration::from_secs(90), work).await.expect("hung")
}

pub fn builder() -> Builder {
    Worker::builder().listen("127.0.0.1:0").metrics("127.0.0.1:0").threads(1).stall_timeout(HOUR)
}

pub async fn start(builder: Builder) -> (Worker, Connection) {
    let worker = builder.start().await.unwrap();
    let connection = connect(worker.address(), None).await;
    (worker, connection)
}

pub async fn connect(address: SocketAddr, credentials: Option<&Credentials>) -> Connection {
    let tcp = TcpStream::connect(address).await.unwrap();
    guarded(Connection::open(tcp, "localhost", credentials, HOUR)).await.unwrap()
}

pub async fn page(worker: &Worker, path: &str) -> String {
    fetch(worker.metrics_address().unwrap(), path).await
}

pub async fn fetch(address: SocketAddr, path: &str) -> String {
    let mut tcp = TcpStream::connect(address).await.unwrap();
    tcp.write_all(format!("GET {path} HTTP/1.1\r\nhost: w\r\n\r\n").as_bytes()).await.unwrap();
    let mut text = String::new();
    guarded(tcp.read_to_string(&mut text)).await.unwrap();
    text
}

/// Waits until the metrics hold this line.
pub async fn until(worker: &Worker, metric: &str) {
    until_page(worker.metrics_address().unwrap(), "/metrics", &format!("\nsgpd_worker_{metric}\n"))
        .await;
}

pub async fn until_page(address: SocketAddr, path: &str, phrase: &str) {
    guarded(async {
        while !fetch(address, path).await.contains(phrase) {
            sleep(Duration::from_millis(10)).await;
        }
    })
    .await;
}

#[track_caller]
pub fn says(text: impl ToString, phrase: &str) {
    let text = text.to_string();
    assert!(text.contains(phrase), "`{text}` lacks `{phrase}`");
}

pub fn header([rows, inner, cols]: [usize; 3]) -> Header {
    let [rows, inner, cols] = [rows, inner, cols].map(|size| size as u64);
    Header { protocol_version: 1, job_id: "test-job".into(), modulus: PRIME, rows, inner, cols }
}

pub fn bytes(words: &[u64]) -> bytes::Bytes {
    bytemuck::cast_slice(words).to_vec().into()
}

pub struct Task {
    pub shape: [usize; 3],
    pub a: Vec<u64>,
    pub b: Vec<u64>,
}

impl Task {
    pub fn new(shape @ [rows, inner, cols]: [usize; 3]) -> Self {
        let matrix = |len: usize, seed: u64| {
            (1..=len as u64).map(|i| i.wrapping_mul(seed) % PRIME).collect()
        };
        let a = matrix(rows * inner, 0x9e37_79b9_7f4a_7c15);
        Self { shape, a, b: matrix(inner * cols, 0xc2b2_ae3d_27d4_eb4f) }
    }

    pub fn product(&self) -> Vec<u64> {
        let [rows, inner, cols] = self.shape;
        let entry = |at: usize| {
            let term = |k| {
                u128::from(self.a[at / cols * inner + k]) * u128::from(self.b[k * cols + at % cols])
            };
            ((0..inner).map(term).sum::<u128>() % u128::from(PRIME)) as u64
        };
        (0..rows * cols).map(entry).collect()
    }

    /// Sends everything without waiting to be admitted.
    pub async fn send(&self, connection: &Connection) -> Call {
        let mut call = Call::declare(connection, self.shape).await;
        call.upload(self, CHUNK_WORDS);
        call
    }
}

pub async fn assert_serves(connection: &Connection) {
    let task = Task::new([3, 4, 5]);
    assert_eq!(task.send(connection).await.answer().await.unwrap(), task.product());
}

pub struct Call {
    requests: Option<mpsc::UnboundedSender<MultiplyRequest>>,
    replies: Streaming<MultiplyResponse>,
}

impl Call {
    /// Returns once the worker has said hello, unprompted.
    pub async fn open(connection: &Connection) -> Result<Self, Status> {
        let (requests, stream) = mpsc::unbounded_channel();
        let mut client = connection.client().max_encoding_message_size(usize::MAX);
        let replies = guarded(client.multiply(UnboundedReceiverStream::new(stream))).await?;
        let mut call = Self { requests: Some(requests), replies: replies.into_inner() };
        assert!(matches!(call.next().await?, Some(Reply::Hello(_))));
        Ok(call)
    }

    pub async fn declare(connection: &Connection, shape: [usize; 3]) -> Self {
        let call = Self::open(connection).await.unwrap();
        call.send(Part::Header(header(shape)));
        call
    }

    pub fn send(&self, part: impl Into<Option<Part>>) {
        let _ = self.requests.as_ref().unwrap().send(MultiplyRequest { part: part.into() });
    }

    pub fn upload(&mut self, task: &Task, chunk_words: usize) {
        task.a.chunks(chunk_words).for_each(|chunk| self.send(Part::A(bytes(chunk))));
        task.b.chunks(chunk_words).for_each(|chunk| self.send(Part::B(bytes(chunk))));
        self.end();
    }

    pub fn end(&mut self) {
        self.requests = None;
    }

    pub async fn next(&mut self) -> Result<Option<Reply>, Status> {
        Ok(guarded(self.replies.message()).await?.map(|reply| reply.part.unwrap()))
    }

    pub async fn admitted(&mut self) {
        while !matches!(self.next().await.unwrap().unwrap(), Reply::Admitted(_)) {}
    }

    pub async fn answer(&mut self) -> Result<Vec<u64>, Status> {
        let mut words = Vec::new();
        while let Some(reply) = self.next().await? {
            if let Reply::Product(chunk) = reply {
                words.extend(chunk.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)));
            }
        }
        Ok(words)
    }
}
