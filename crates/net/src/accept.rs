//! The worker's end of a link.

use std::{io, time::Duration};

use tokio::{io::AsyncWriteExt, net::TcpStream, time::timeout};
use tokio_rustls::TlsAcceptor;

use crate::{
    Credentials, Role, Socket, Traffic,
    fault::tls_cause,
    refusal::describe,
    wire::{TLS_HANDSHAKE, tune},
};

/// An empty HTTP/2 SETTINGS frame, by which a TLS client can tell that we speak plain text.
const SETTINGS: [u8; 9] = [0, 0, 0, 4, 0, 0, 0, 0, 0];

/// How long a refused caller has to read why.
const LINGER: Duration = Duration::from_secs(5);

/// Why a caller was not served.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AcceptError {
    /// It hung up, as port probes do.
    #[error("the caller hung up: {0}")]
    Gone(#[from] io::Error),
    /// The two sides do not agree on TLS.
    #[error("{0}")]
    Refused(String),
}

/// Prepares accepted sockets for HTTP/2.
#[derive(Clone, Debug)]
pub struct Acceptor(Option<Credentials>);

impl Acceptor {
    /// With credentials, callers must show a master's certificate.
    pub fn new(credentials: Option<Credentials>) -> Self {
        Self(credentials)
    }

    /// Does the TLS handshake, if any. It waits as long as the caller does, so give it a timeout.
    pub async fn accept(&self, tcp: TcpStream) -> Result<Box<dyn Socket>, AcceptError> {
        self.accept_metered(tcp, &Traffic::default()).await
    }

    /// As [`accept`](Self::accept), and records in `traffic` what moves on the socket. Unstable.
    #[doc(hidden)]
    pub async fn accept_metered(
        &self,
        tcp: TcpStream,
        traffic: &Traffic,
    ) -> Result<Box<dyn Socket>, AcceptError> {
        tune(&tcp)?;
        let mut first = [0];
        if tcp.peek(&mut first).await? == 0 {
            return Err(AcceptError::Gone(io::ErrorKind::UnexpectedEof.into()));
        }
        let mut tcp = traffic.meter(tcp);
        let speaks_tls = first == [TLS_HANDSHAKE];
        let reason = match &self.0 {
            None if !speaks_tls => return Ok(Box::new(tcp)),
            None => {
                tcp.write_all(&SETTINGS).await?;
                "the caller uses TLS, but this worker has no --tls-dir".into()
            }
            Some(credentials) => {
                let acceptor = TlsAcceptor::from(credentials.server.clone());
                let error;
                (error, tcp) = match acceptor.accept(tcp).into_fallible().await {
                    Ok(tls) => return Ok(Box::new(tls)),
                    Err(failure) => failure,
                };
                match tls_cause(&error) {
                    None => return Err(AcceptError::Gone(error)),
                    Some(cause) if speaks_tls => describe(cause, Role::Worker),
                    Some(_) => "the caller speaks plain text; give it a --tls-dir".into(),
                }
            }
        };
        // Closing with input unread would reset the connection, and the caller would lose the alert.
        let _ = tcp.shutdown().await;
        let _ = timeout(LINGER, tokio::io::copy(&mut tcp, &mut tokio::io::sink())).await;
        Err(AcceptError::Refused(reason))
    }
}
