//! The few facts that sgpd reads from a certificate. Verifying it is rustls's job.

use std::time::SystemTime;

use ring::digest::{SHA256, digest};
use yasna::{ASN1Error, ASN1ErrorKind, ASN1Result, BERReader, Tag, tags::TAG_UTCTIME};

const EXTENDED_KEY_USAGE: &[u64] = &[2, 5, 29, 37];
pub(crate) const SERVER_AUTH: &[u64] = &[1, 3, 6, 1, 5, 5, 7, 3, 1];
pub(crate) const CLIENT_AUTH: &[u64] = &[1, 3, 6, 1, 5, 5, 7, 3, 2];

#[derive(Debug)]
pub(crate) struct Facts {
    pub not_before: SystemTime,
    pub not_after: SystemTime,
    /// SHA-256 of the key alone. The algorithm identifier around it has several spellings.
    pub key: [u8; 32],
    /// `None` where the certificate does not restrict its use.
    purposes: Option<Vec<Vec<u64>>>,
}

impl Facts {
    pub fn read(certificate: &[u8]) -> ASN1Result<Self> {
        let parts = elements(certificate)?;
        let signed = parts.first().ok_or(ASN1Error::new(ASN1ErrorKind::Eof))?;
        yasna::parse_der(signed, |reader| {
            reader.read_sequence(|fields| {
                fields.read_optional(|version| {
                    version.read_tagged(Tag::context(0), |v| v.read_u8())
                })?;
                for _serial_algorithm_issuer in 0..3 {
                    fields.next().read_der()?;
                }
                let (not_before, not_after) = fields.next().read_sequence(|validity| {
                    Ok((time(validity.next())?, time(validity.next())?))
                })?;
                let _subject = fields.next().read_der()?;
                let (key, _) = fields.next().read_sequence(|info| {
                    info.next().read_der()?;
                    info.next().read_bitvec_bytes()
                })?;
                let mut purposes = None;
                while let Some(field) = fields.read_optional(|field| field.read_tagged_der())? {
                    if field.tag() == Tag::context(3) {
                        purposes = read_purposes(field.value())?;
                    }
                }
                Ok(Self { not_before, not_after, key: fingerprint(&key), purposes })
            })
        })
    }

    pub fn allows(&self, purpose: &[u64]) -> bool {
        self.purposes.as_ref().is_none_or(|all| all.iter().any(|one| one == purpose))
    }
}

pub(crate) fn fingerprint(key: &[u8]) -> [u8; 32] {
    let mut hash = [0; 32];
    hash.copy_from_slice(digest(&SHA256, key).as_ref());
    hash
}

fn elements(sequence: &[u8]) -> ASN1Result<Vec<Vec<u8>>> {
    yasna::parse_der(sequence, |reader| reader.collect_sequence_of(|element| element.read_der()))
}

fn time(reader: BERReader) -> ASN1Result<SystemTime> {
    let time = if reader.lookahead_tag()? == TAG_UTCTIME {
        *reader.read_utctime()?.datetime()
    } else {
        *reader.read_generalized_time()?.datetime()
    };
    // Dates are printed with humantime, which starts at the epoch.
    Ok(time.max(time::OffsetDateTime::UNIX_EPOCH).into())
}

fn read_purposes(extensions: &[u8]) -> ASN1Result<Option<Vec<Vec<u64>>>> {
    for extension in elements(extensions)? {
        let [id, .., value] = &elements(&extension)?[..] else { continue };
        let id = yasna::parse_der(id, |id| id.read_oid());
        if id.is_ok_and(|id| id.components() == EXTENDED_KEY_USAGE) {
            let value = yasna::parse_der(value, |value| value.read_bytes())?;
            return yasna::parse_der(&value, |list| {
                list.collect_sequence_of(|id| Ok(id.read_oid()?.components().clone())).map(Some)
            });
        }
    }
    Ok(None)
}
