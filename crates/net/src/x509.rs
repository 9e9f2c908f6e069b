//! The few facts that sgpd reads from a certificate. Verifying it is rustls's job.

use std::{net::IpAddr, time::SystemTime};

use ring::digest::{SHA256, digest};
use rustls::{RootCertStore, pki_types::CertificateDer};
use yasna::{ASN1Error, ASN1ErrorKind, ASN1Result, BERReader, Tag, tags::TAG_UTCTIME};

const RSA: &[u64] = &[1, 2, 840, 113_549, 1, 1, 1];
const ALTERNATIVE_NAMES: &[u64] = &[2, 5, 29, 17];
const EXTENDED_KEY_USAGE: &[u64] = &[2, 5, 29, 37];
pub(crate) const SERVER_AUTH: &[u64] = &[1, 3, 6, 1, 5, 5, 7, 3, 1];
pub(crate) const CLIENT_AUTH: &[u64] = &[1, 3, 6, 1, 5, 5, 7, 3, 2];

/// A certificate, and the dates between which it and the intermediates above it are all valid.
#[derive(Debug)]
pub(crate) struct Chain {
    pub leaf: Facts,
    pub not_before: SystemTime,
    pub not_after: SystemTime,
}

impl Chain {
    /// Only certificates on the way to an authority count. Bundles often hold others, such as an
    /// expired cross-signature, and TLS ignores those and the dates of the authority itself.
    pub fn read(certificates: &[CertificateDer], authorities: &RootCertStore) -> Option<Self> {
        let leaf = Facts::read(certificates.first()?).ok()?;
        let mut rest: Vec<_> =
            certificates[1..].iter().filter_map(|der| Facts::read(der).ok()).collect();
        rest.retain(|facts| facts.issuer != facts.subject);
        let mut issuer = leaf.issuer.clone();
        let mut chain = Self { not_before: leaf.not_before, not_after: leaf.not_after, leaf };
        while !authorities.roots.iter().any(|root| *root.subject == issuer) {
            let candidates = rest.extract_if(.., |facts| facts.subject == issuer);
            let Some(next) = candidates.max_by_key(|facts| facts.not_after) else { break };
            chain.not_before = chain.not_before.max(next.not_before);
            chain.not_after = chain.not_after.min(next.not_after);
            issuer = next.issuer;
        }
        Some(chain)
    }
}

#[derive(Debug)]
pub(crate) struct Facts {
    issuer: Vec<u8>,
    subject: Vec<u8>,
    pub not_before: SystemTime,
    pub not_after: SystemTime,
    /// SHA-256 of the key alone. The algorithm identifier around it has several spellings.
    pub key: [u8; 32],
    /// An RSA key's length in bits, and its exponent.
    pub rsa: Option<(usize, u64)>,
    /// The DNS names and IP addresses that the certificate is for.
    pub hosts: Vec<String>,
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
                for _serial_and_algorithm in 0..2 {
                    fields.next().read_der()?;
                }
                let issuer = fields.next().read_tagged_der()?.value().to_vec();
                let (not_before, not_after) = fields.next().read_sequence(|validity| {
                    Ok((time(validity.next())?, time(validity.next())?))
                })?;
                let subject = fields.next().read_tagged_der()?.value().to_vec();
                let (algorithm, (key, _)) = fields.next().read_sequence(|info| {
                    Ok((info.next().read_der()?, info.next().read_bitvec_bytes()?))
                })?;
                let (mut purposes, mut hosts) = (None, Vec::new());
                while let Some(field) = fields.read_optional(|field| field.read_tagged_der())? {
                    if field.tag() == Tag::context(3) {
                        let find = |id| extension(field.value(), id);
                        purposes = find(EXTENDED_KEY_USAGE)?.map(read_purposes).transpose()?;
                        hosts = find(ALTERNATIVE_NAMES)?.map_or(Ok(Vec::new()), read_hosts)?;
                    }
                }
                let (rsa, key) = (read_rsa(&algorithm, &key), fingerprint(&key));
                Ok(Self { issuer, subject, not_before, not_after, key, rsa, hosts, purposes })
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

fn is_id(der: &[u8], id: &[u64]) -> bool {
    yasna::parse_der(der, |found| found.read_oid()).is_ok_and(|found| found.components() == id)
}

fn extension(extensions: &[u8], wanted: &[u64]) -> ASN1Result<Option<Vec<u8>>> {
    for extension in elements(extensions)? {
        let [id, .., value] = &elements(&extension)?[..] else { continue };
        if is_id(id, wanted) {
            return yasna::parse_der(value, |value| value.read_bytes()).map(Some);
        }
    }
    Ok(None)
}

fn read_purposes(der: Vec<u8>) -> ASN1Result<Vec<Vec<u64>>> {
    yasna::parse_der(&der, |list| {
        list.collect_sequence_of(|id| Ok(id.read_oid()?.components().clone()))
    })
}

fn read_hosts(der: Vec<u8>) -> ASN1Result<Vec<String>> {
    let names = yasna::parse_der(&der, |list| list.collect_sequence_of(|n| n.read_tagged_der()))?;
    let hosts = names.iter().filter_map(|name| match (name.tag().tag_number, name.value()) {
        (2, dns) => String::from_utf8(dns.into()).ok(),
        (7, ip) => {
            let v4 = <[u8; 4]>::try_from(ip).map(IpAddr::from);
            v4.or(<[u8; 16]>::try_from(ip).map(IpAddr::from)).ok().map(|ip| ip.to_string())
        }
        _ => None,
    });
    Ok(hosts.collect())
}

fn read_rsa(algorithm: &[u8], key: &[u8]) -> Option<(usize, u64)> {
    if !is_id(elements(algorithm).ok()?.first()?, RSA) {
        return None;
    }
    let ((modulus, _), exponent) = yasna::parse_der(key, |key| {
        key.read_sequence(|key| Ok((key.next().read_bigint_bytes()?, key.next().read_u64()?)))
    })
    .ok()?;
    Some((8 * modulus.len() - modulus.first()?.leading_zeros() as usize, exponent))
}
