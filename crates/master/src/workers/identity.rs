//! Who is at the other end of a call.

use serde::{Deserialize, Serialize};
use sgpd_net::{Connection, printable};
use sgpd_proto::{Hello, PROTOCOL_VERSION};

use super::Settings;

/// Two callees with an equal key or an equal id are one worker, since a process may show an old
/// and a renewed key.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Identity {
    /// Proved by the TLS handshake. Absent where replicas may share it.
    pub key: Option<[u8; 32]>,
    /// Merely stated.
    pub id: String,
}

impl Identity {
    pub(super) fn settle(
        settings: &Settings,
        connection: &Connection,
        hello: &Hello,
    ) -> Result<Self, String> {
        if hello.protocol_version != PROTOCOL_VERSION {
            return Err(format!(
                "it runs version {} with protocol {}, and this master speaks protocol \
                 {PROTOCOL_VERSION}; upgrade the older of the two",
                printable(&hello.version),
                hello.protocol_version
            ));
        }
        if hello.worker_id.is_empty() || hello.worker_id.len() > 256 {
            return Err("it stated no usable id; check that it is an sgpd worker".into());
        }
        let key = connection.key().filter(|_| !settings.allow_shared_certificate);
        Ok(Self { key, id: hello.worker_id.clone() })
    }

    pub fn is_same_worker(&self, other: &Self) -> bool {
        self.has_key_of(other) || self.id == other.id
    }

    /// Whether this is the worker that a share was stored on. A key once proved must be proved again.
    pub fn is_holder(&self, holder: &Self) -> bool {
        if holder.key.is_some() { self.has_key_of(holder) } else { self.id == holder.id }
    }

    fn has_key_of(&self, other: &Self) -> bool {
        self.key.is_some() && self.key == other.key
    }
}

/// Why a worker, given with its label, is of no use beside `first`.
pub(crate) fn duplicate(again: (&str, &Identity), first: (&str, &Identity)) -> String {
    let other = first.0;
    if again.0 == other {
        "duplicate: it is listed again, and the repeat got no share; list each worker once".into()
    } else if again.1.has_key_of(first.1) && again.1.id != first.1.id {
        format!(
            "duplicate: it has the same certificate key as {other}, so it got no share; give each \
             worker its own certificate, or use --allow-shared-certificate for replicas"
        )
    } else {
        format!(
            "duplicate: it is the same worker as {other}, so it got no share; list each worker once"
        )
    }
}
