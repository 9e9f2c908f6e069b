//! Every failure of TLS as a cause and a remedy. rustls's own text is often a debug dump.

use rustls::{
    AlertDescription as Alert, CertificateError as Certificate, Error as Tls, InvalidMessage,
    PeerIncompatible as Incompatible,
};
use webpki::Error as Pki;

use crate::{Role, printable};

const SAME_AUTHORITY: &str = "give both sides folders from the same `sgpd-master certs` directory, \
                              or append any intermediates to that cert.pem";
const RENEW: &str =
    "renew it with `sgpd-master certs --renew --out DIR` and copy the new files over the old";

/// How one side speaks of the two ends of a link.
struct Voice {
    role: Role,
    us: &'static str,
    peer: &'static str,
}

/// Why a handshake or a record failed, in the words of the side that has `role`.
pub(crate) fn describe(error: &Tls, role: Role) -> String {
    let voice = Voice::of(role);
    let peer = voice.peer;
    match error {
        Tls::InvalidCertificate(flaw) => format!("{peer}'s certificate {}", voice.flaw(flaw)),
        Tls::AlertReceived(alert) => voice.alert(*alert),
        Tls::NoCertificatesPresented => {
            format!("{peer} showed no certificate; give it a --tls-dir from `sgpd-master certs`")
        }
        Tls::InvalidMessage(InvalidMessage::InvalidContentType) if role == Role::Master => {
            "the worker speaks plain text, but the master uses TLS; \
             start the worker with --tls-dir, or drop it on the master"
                .into()
        }
        Tls::NoApplicationProtocol => voice.alert(Alert::NoApplicationProtocol),
        Tls::PeerIncompatible(
            Incompatible::ServerDoesNotSupportTls12Or13
            | Incompatible::ServerTlsVersionIsDisabledByOurConfig
            | Incompatible::SupportedVersionsExtensionRequired
            | Incompatible::Tls12NotOffered
            | Incompatible::Tls12NotOfferedOrEnabled,
        ) => voice.alert(Alert::ProtocolVersion),
        Tls::PeerIncompatible(_) => voice.alert(Alert::HandshakeFailure),
        Tls::DecryptError => voice.alert(Alert::BadRecordMac),
        Tls::FailedToGetCurrentTime => "this machine's clock cannot be read; set it".into(),
        Tls::FailedToGetRandomBytes => {
            "the system gave no random numbers; let this process call getrandom".into()
        }
        _ => format!("{peer} broke the rules of TLS; {}", voice.check_peer()),
    }
}

/// What is wrong with a certificate that is being loaded, to follow "the certificate".
pub(crate) fn own_flaw(flaw: &Certificate) -> String {
    // Loading only parses, and those flaws read the same on either side.
    Voice::of(Role::Master).flaw(flaw)
}

impl Voice {
    fn of(role: Role) -> Self {
        match role {
            Role::Master => Self { role, us: "the master", peer: "the worker" },
            Role::Worker => Self { role, us: "this worker", peer: "the caller" },
        }
    }

    fn check_peer(&self) -> &'static str {
        match self.role {
            Role::Master => {
                "check that the address is an sgpd worker's, with no proxy that ends TLS"
            }
            Role::Worker => "check that it is an sgpd master, with no proxy that ends TLS",
        }
    }

    /// The peer refused. An alert is one byte, so several causes share each.
    fn alert(&self, alert: Alert) -> String {
        let Self { us, peer, .. } = self;
        let check = self.check_peer();
        match alert {
            Alert::CertificateExpired => format!(
                "{peer} says that {us}'s certificate has expired or is not valid yet; \
                 {RENEW}, or correct {peer}'s clock"
            ),
            Alert::UnknownCA => format!(
                "{peer} does not trust the CA that signed {us}'s certificate, or the certificate \
                 is self-signed or lacks its chain; {SAME_AUTHORITY}"
            ),
            Alert::DecryptError => format!(
                "{peer} does not trust the CA that signed {us}'s certificate, or does not support \
                 its signature algorithm; {SAME_AUTHORITY}"
            ),
            Alert::UnsupportedCertificate => {
                format!("{peer} refused {us}'s certificate as {}", wrong_role(self.role))
            }
            Alert::BadCertificate if self.role == Role::Worker => {
                "the caller refused this worker's certificate, which may be for another name; \
                 call the worker by a name in it, or issue one with `sgpd-master certs`"
                    .into()
            }
            Alert::BadCertificate
            | Alert::CertificateUnknown
            | Alert::CertificateRequired
            | Alert::CertificateRevoked
            | Alert::AccessDenied => format!(
                "{peer} refused {us}'s certificate, which may be self-signed or break a rule of \
                 its CA; {peer}'s log says why, and `sgpd-master certs` makes one that it accepts"
            ),
            Alert::ProtocolVersion => format!("{peer} does not offer TLS 1.3; {check}"),
            Alert::NoApplicationProtocol => format!("{peer} does not offer HTTP/2; {check}"),
            Alert::HandshakeFailure | Alert::InsufficientSecurity => format!(
                "{peer} has no cipher, key exchange or signature algorithm in common with {us}; \
                 {check}"
            ),
            Alert::BadRecordMac => {
                "data was altered on the way; check the network, and any proxy on it".into()
            }
            _ => format!("{peer} ended TLS with alert {}; {check}", u8::from(alert)),
        }
    }

    /// What is wrong with the peer's certificate, to follow "its certificate".
    fn flaw(&self, flaw: &Certificate) -> String {
        let us = self.us;
        let cause = match flaw {
            Certificate::Expired | Certificate::ExpiredContext { .. } => {
                return format!(
                    "has expired, or an intermediate above it has; {RENEW}, or correct {us}'s clock"
                );
            }
            Certificate::NotValidYet | Certificate::NotValidYetContext { .. } => {
                return format!(
                    "is not valid yet; correct {us}'s clock or, if the issuer's was ahead, {RENEW}"
                );
            }
            Certificate::UnknownIssuer | Certificate::BadSignature => {
                return format!(
                    "is signed by a CA that {us} does not trust, is self-signed or lacks its chain; \
                     {SAME_AUTHORITY}"
                );
            }
            Certificate::InvalidPurpose | Certificate::InvalidPurposeContext { .. } => {
                let peer = if self.role == Role::Master { Role::Worker } else { Role::Master };
                return format!("is {}", wrong_role(peer));
            }
            Certificate::NotValidForName => return wrong_name(&[]),
            Certificate::NotValidForNameContext { presented, .. } => return wrong_name(presented),
            #[allow(deprecated)]
            Certificate::UnsupportedSignatureAlgorithm
            | Certificate::UnsupportedSignatureAlgorithmContext { .. }
            | Certificate::UnsupportedSignatureAlgorithmForPublicKeyContext { .. } => {
                return "has a signature algorithm that is not supported, such as SHA-1 or P-521; \
                        have it and its intermediates signed with ECDSA P-256 or P-384, Ed25519 \
                        or RSA, and SHA-256 or SHA-384"
                    .into();
            }
            Certificate::Revoked => "is revoked",
            Certificate::UnhandledCriticalExtension => {
                broken_rule(&Pki::UnsupportedCriticalExtension)
            }
            Certificate::Other(other) => {
                broken_rule(other.0.downcast_ref().unwrap_or(&Pki::BadDer))
            }
            _ => broken_rule(&Pki::BadDer),
        };
        format!("{cause}; have your CA issue another, or make one with `sgpd-master certs`")
    }
}

fn broken_rule(error: &Pki) -> &'static str {
    match error {
        Pki::CaUsedAsEndEntity => {
            "is marked as a CA's own (CA:TRUE), as a self-signed one from `openssl req -x509` is"
        }
        Pki::EndEntityUsedAsCa => {
            "is signed by a certificate that is not a CA's (it lacks CA:TRUE)"
        }
        Pki::NameConstraintViolation => "is for a name that its CA may not sign",
        Pki::PathLenConstraintViolated => "has more intermediates above it than its CA allows",
        Pki::MaximumNameConstraintComparisonsExceeded
        | Pki::MaximumPathBuildCallsExceeded
        | Pki::MaximumPathDepthExceeded
        | Pki::MaximumSignatureChecksExceeded => "comes with a chain that is too long to check",
        Pki::UnsupportedCertVersion => "is not X.509 version 3 (it has no extensions)",
        Pki::UnsupportedCriticalExtension => "has a critical extension that is not supported",
        Pki::EmptyEkuExtension => "allows no use (its extended key usage is empty)",
        Pki::MalformedDnsIdentifier | Pki::UnsupportedNameType => "holds a name that is no host's",
        _ => "is malformed",
    }
}

fn wrong_role(needed: Role) -> &'static str {
    match needed {
        Role::Master => {
            "not a master's (it lacks clientAuth); point its --tls-dir at the `master` folder"
        }
        Role::Worker => {
            "not a worker's (it lacks serverAuth); \
             point its --tls-dir at the folder named after its host"
        }
    }
}

/// webpki spells the names `DnsName("a")` and `IpAddress(10.0.0.1)`.
fn wrong_name(presented: &[String]) -> String {
    let hosts = presented.iter().filter_map(|name| {
        let host = name.strip_prefix("DnsName(").or_else(|| name.strip_prefix("IpAddress("))?;
        Some(host.trim_matches(['"', ')']))
    });
    match printable(&hosts.collect::<Vec<_>>().join(", ")) {
        hosts if hosts.is_empty() => {
            "names no host (a common name does not count); have your CA issue one with a \
             subjectAltName, or make one with `sgpd-master certs`"
                .into()
        }
        hosts => format!(
            "is for another name ({hosts}); call the worker by that name, \
             or issue one for this name with `sgpd-master certs`"
        ),
    }
}
