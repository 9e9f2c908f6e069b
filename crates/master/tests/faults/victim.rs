//! A worker process behind a relay that can strike at a chosen byte.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{ReadHalf, WriteHalf},
    },
    task::JoinSet,
};

use crate::common::Process;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Harm {
    Kill,
    Freeze,
    Reset,
    Corrupt,
}

#[derive(Clone, Copy, Debug)]
pub struct Fault {
    pub harm: Harm,
    pub upward: bool,
    /// Bytes that pass unharmed in that direction.
    pub after: usize,
}

struct State {
    process: Process,
    armed: Option<Fault>,
    struck: Option<Harm>,
    relays: JoinSet<()>,
}

pub struct Victim {
    pub address: String,
    state: Arc<Mutex<State>>,
}

impl Victim {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let process = Process::worker(&[]);
        let state = State { process, armed: None, struck: None, relays: JoinSet::new() };
        let state = Arc::new(Mutex::new(state));
        // Weak, so that the process ends with the victim.
        let weak = Arc::downgrade(&state);
        tokio::spawn(async move {
            while let Ok((master, _)) = listener.accept().await
                && let Some(state) = weak.upgrade()
            {
                let mut state = state.lock().unwrap();
                let (worker, weak) = (state.process.address.clone(), weak.clone());
                state.relays.spawn(relay(master, worker, weak));
            }
        });
        Self { address, state }
    }

    pub fn arm(&self, fault: Fault) {
        self.state.lock().unwrap().armed = Some(fault);
    }

    /// Undoes the harm, if the fault struck, and returns it.
    pub async fn heal(&self) -> Option<Harm> {
        let (harm, mut relays) = {
            let mut state = self.state.lock().unwrap();
            state.armed = None;
            let harm = state.struck.take()?;
            match harm {
                Harm::Kill => state.process = Process::worker(&[]),
                // The same connection must serve again.
                Harm::Freeze => {
                    state.process.signal("CONT");
                    return Some(harm);
                }
                Harm::Reset | Harm::Corrupt => {}
            }
            (harm, std::mem::take(&mut state.relays))
        };
        relays.shutdown().await;
        Some(harm)
    }

    pub fn id(&self) -> u32 {
        self.state.lock().unwrap().process.id()
    }
}

type Weak = std::sync::Weak<Mutex<State>>;

async fn relay(mut master: TcpStream, worker: String, state: Weak) {
    let Ok(mut worker) = TcpStream::connect(worker).await else { return };
    for socket in [&master, &worker] {
        let _ = socket.set_nodelay(true);
        let _ = socket2::SockRef::from(socket).set_linger(Some(Duration::ZERO));
    }
    let ((from_master, to_master), (from_worker, to_worker)) = (master.split(), worker.split());
    tokio::select! {
        _ = pump(from_master, to_worker, true, &state) => {}
        _ = pump(from_worker, to_master, false, &state) => {}
    }
}

async fn pump(
    mut from: ReadHalf<'_>,
    mut to: WriteHalf<'_>,
    upward: bool,
    state: &Weak,
) -> Option<()> {
    let mut buffer = vec![0; 16 << 10];
    loop {
        let len = from.read(&mut buffer).await.ok().filter(|&len| len > 0)?;
        strike(&mut *state.upgrade()?.lock().ok()?, upward, &mut buffer[..len])?;
        to.write_all(&buffer[..len]).await.ok()?;
    }
}

/// `None` resets the connection.
fn strike(state: &mut State, upward: bool, bytes: &mut [u8]) -> Option<()> {
    let Some(fault) = state.armed.as_mut().filter(|fault| fault.upward == upward) else {
        return Some(());
    };
    if fault.after >= bytes.len() {
        fault.after -= bytes.len();
        return Some(());
    }
    let fault = state.armed.take()?;
    state.struck = Some(fault.harm);
    match fault.harm {
        Harm::Kill => state.process.signal("KILL"),
        Harm::Freeze => state.process.signal("STOP"),
        Harm::Corrupt => bytes[fault.after] ^= 1,
        Harm::Reset => return None,
    }
    Some(())
}
