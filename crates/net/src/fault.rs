//! Why a link failed, in the master's words.

use std::{io, time::Duration};

use rustls::{AlertDescription as Alert, CertificateError as Certificate, Error as Tls};

use crate::printable;

/// Why a connection to a worker could not be opened, with the remedy.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct ConnectError {
    message: String,
    transient: bool,
}

impl ConnectError {
    /// Whether trying again may help: true of a reset, false of any trouble with certificates.
    pub fn is_transient(&self) -> bool {
        self.transient
    }

    pub(crate) fn lasting(message: impl Into<String>) -> Self {
        Self { message: message.into(), transient: false }
    }

    pub(crate) fn transient(message: impl Into<String>) -> Self {
        Self { message: message.into(), transient: true }
    }

    pub(crate) fn closed() -> Self {
        Self::transient("the worker closed the connection")
    }

    pub(crate) fn silent(timeout: Duration) -> Self {
        let timeout = humantime::format_duration(timeout);
        Self::transient(format!("the worker did not answer for {timeout}; it is frozen or cut off"))
    }

    pub(crate) fn from_io(error: &io::Error) -> Self {
        if let Some(error) = tls_cause(error) {
            return Self::lasting(describe(error));
        }
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::closed(),
            io::ErrorKind::ConnectionReset | io::ErrorKind::BrokenPipe => {
                Self::transient("the connection to the worker was reset")
            }
            _ => Self::transient(format!("the connection to the worker broke: {error}")),
        }
    }
}

pub(crate) fn tls_cause(error: &io::Error) -> Option<&Tls> {
    error.get_ref()?.downcast_ref()
}

fn describe(error: &Tls) -> String {
    let sentence = match error {
        Tls::InvalidCertificate(problem) => return describe_certificate(problem),
        Tls::AlertReceived(Alert::CertificateExpired) => {
            "the worker says that the master's certificate has expired or is not valid yet; \
             renew it with `sgpd-master certs`, or correct the worker's clock"
        }
        Tls::AlertReceived(Alert::UnknownCA | Alert::DecryptError) => {
            "the worker does not trust the CA that signed the master's certificate; \
             give both sides folders from the same `sgpd-master certs` directory"
        }
        Tls::AlertReceived(Alert::UnsupportedCertificate) => {
            "the worker refused this certificate as not a master's (it lacks clientAuth); \
             point --tls-dir at the `master` folder"
        }
        Tls::AlertReceived(
            Alert::BadCertificate | Alert::CertificateUnknown | Alert::CertificateRequired,
        ) => {
            "the worker refused the master's certificate; its log says why, \
             and `sgpd-master certs` makes one that it accepts"
        }
        Tls::InvalidMessage(rustls::InvalidMessage::InvalidContentType) => {
            "the worker speaks plain text, but the master uses TLS; \
             start the worker with --tls-dir, or drop it on the master"
        }
        _ => {
            let error = printable(&error.to_string());
            return format!("TLS failed ({error}); check that the address is an sgpd worker's");
        }
    };
    sentence.into()
}

fn describe_certificate(problem: &Certificate) -> String {
    let sentence = match problem {
        Certificate::Expired | Certificate::ExpiredContext { .. } => {
            "the worker's certificate has expired; remove its folder, \
             run `sgpd-master certs` again and restart the worker with the new one"
        }
        Certificate::NotValidYet | Certificate::NotValidYetContext { .. } => {
            "the worker's certificate is not valid yet; check the master's clock"
        }
        Certificate::UnknownIssuer | Certificate::BadSignature => {
            "the worker's certificate is signed by a CA that the master does not trust; \
             give both sides folders from the same `sgpd-master certs` directory"
        }
        Certificate::InvalidPurpose | Certificate::InvalidPurposeContext { .. } => {
            "the worker's certificate is not a worker's (it lacks serverAuth); \
             point its --tls-dir at the folder named after its host"
        }
        Certificate::NotValidForName | Certificate::NotValidForNameContext { .. } => {
            return format!(
                "the worker's certificate is for another name ({}); call the worker by that name, \
                 or issue one for this name with `sgpd-master certs`",
                printable(&problem.to_string())
            );
        }
        _ => {
            return format!(
                "the worker's certificate is unusable ({}); issue one with `sgpd-master certs`",
                printable(&problem.to_string())
            );
        }
    };
    sentence.into()
}
