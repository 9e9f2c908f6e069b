//! One share for each worker, however many names lead to it.

use std::collections::HashMap;

use sgpd_net::printable;
use sgpd_proto::{Hello, PROTOCOL_VERSION};

use crate::cluster::{Member, Settings};

#[derive(PartialEq, Eq, Hash)]
enum Identity {
    /// Proved by the TLS handshake.
    Key([u8; 32]),
    /// Merely stated.
    Id(String),
}

/// Which member of a job each identity belongs to. The first to show it keeps it.
#[derive(Default)]
pub(crate) struct Claims(HashMap<Identity, usize>);

impl Claims {
    /// Settles who is on a connection, from its certificate's `key` and its `hello`.
    pub fn claim(
        &mut self,
        settings: &Settings,
        members: &[Member],
        member: usize,
        key: Option<[u8; 32]>,
        hello: &Hello,
    ) -> Result<(), String> {
        if hello.worker_id.is_empty() || hello.worker_id.len() > 256 {
            return Err("it stated no usable id; check that it is an sgpd worker".into());
        }
        let key = key.filter(|_| !settings.allow_shared_certificate);
        let identity = key.map_or_else(|| Identity::Id(hello.worker_id.clone()), Identity::Key);
        let owner = *self.0.entry(identity).or_insert(member);
        let other = &members[owner].label;
        match key {
            _ if owner == member => Ok(()),
            _ if *other == members[member].label => Err(
                "duplicate: it is listed again, and the repeat got no share; list each worker once"
                    .into(),
            ),
            Some(_) => Err(format!(
                "duplicate: it has the same certificate key as {other}, so it got no share; give \
                 each worker its own certificate, or use --allow-shared-certificate for replicas"
            )),
            None => Err(format!(
                "duplicate: it is the same worker as {other}, so it got no share; list each \
                 worker once"
            )),
        }
    }
}

pub(crate) fn check_version(hello: &Hello) -> Result<(), String> {
    if hello.protocol_version == PROTOCOL_VERSION {
        return Ok(());
    }
    Err(format!(
        "it runs version {} with protocol {}, and this master speaks protocol {PROTOCOL_VERSION}; \
         upgrade the older of the two",
        printable(&hello.version),
        hello.protocol_version
    ))
}
