//! The flags that name a cluster and say how to reach it.

use std::{env, ffi::OsString, path::PathBuf, time::Duration};

use clap::builder::BoolishValueParser;
use sgpd_master::{Cluster, ClusterBuilder, Stored};
use sgpd_net::parse_duration;

use super::{Failure, read_file};

#[derive(clap::Args)]
#[command(next_help_heading = "Cluster")]
pub struct ClusterArgs {
    // Clap would make the variables conflict with --local, so they are read by hand.
    /// The workers. A name with several addresses is several workers [env: SGPD_WORKERS]
    #[arg(long, value_name = "HOST:PORT,…")]
    workers: Vec<String>,
    /// A file of workers, one HOST:PORT a line; # starts a comment [env: SGPD_WORKERS_FILE]
    #[arg(long, value_name = "FILE")]
    workers_file: Option<PathBuf>,
    /// The master's credentials for mutual TLS
    #[arg(long, env = "SGPD_TLS_DIR", value_name = "DIR")]
    tls_dir: Option<PathBuf>,
    /// Allow plain text beyond loopback, where whoever reads all links can decode the matrices
    #[arg(long, env = "SGPD_INSECURE", value_parser = BoolishValueParser::new())]
    insecure: bool,
    /// Let replicas share a certificate; one that lies about its id can then get several shares
    #[arg(long, env = "SGPD_ALLOW_SHARED_CERTIFICATE", value_parser = BoolishValueParser::new())]
    allow_shared_certificate: bool,
    /// How long an unreachable worker is retried before it counts as failed
    #[arg(long, env = "SGPD_CONNECT_TIMEOUT", value_name = "DURATION", default_value = "3s")]
    #[arg(value_parser = parse_duration)]
    connect_timeout: Duration,
}

impl ClusterArgs {
    fn builder(&self) -> ClusterBuilder {
        let builder = Cluster::builder()
            .insecure(self.insecure)
            .allow_shared_certificate(self.allow_shared_certificate)
            .connect_timeout(self.connect_timeout);
        self.tls_dir.iter().fold(builder, ClusterBuilder::tls_dir)
    }

    /// The builder for embedded workers. It adds a notice if they ignore a flag.
    pub fn embedded(&self, notices: &mut Vec<String>) -> ClusterBuilder {
        let notice = "--tls-dir has no effect on embedded workers; name a cluster with --workers";
        notices.extend(self.tls_dir.as_ref().map(|_| notice.into()));
        self.builder()
    }

    /// The workers that flags, variables or else `stored` name, and how to reach them.
    pub fn reach(
        &self,
        stored: Option<&Stored>,
    ) -> Result<(ClusterBuilder, Option<Vec<String>>), Failure> {
        let (mut builder, named) = (self.builder(), self.workers()?);
        let Some(stored) = stored else { return Ok((builder, named)) };
        let (tls_dir, insecure, shared) = stored.access();
        if let Some(dir) = tls_dir.filter(|_| self.tls_dir.is_none()) {
            builder = builder.tls_dir(dir);
        }
        // Plain text was accepted for the links to those workers, and for no others.
        builder = builder.insecure(self.insecure || insecure && named.is_none());
        builder = builder.allow_shared_certificate(self.allow_shared_certificate || shared);
        Ok((builder, named.or_else(|| Some(stored.workers().to_vec()))))
    }

    pub async fn connect(&self, stored: Option<&Stored>) -> Result<Cluster, Failure> {
        let (builder, workers) = self.reach(stored)?;
        let unnamed = || Failure::usage("no cluster is named; use --workers or --workers-file");
        Ok(builder.connect(workers.ok_or_else(unnamed)?).await?)
    }

    /// `None` if neither a flag nor a variable names a cluster.
    fn workers(&self) -> Result<Option<Vec<String>>, Failure> {
        let mut lists = self.workers.clone();
        lists.extend(self.variable("SGPD_WORKERS").map(|list| list.to_string_lossy().into_owned()));
        if let Some(path) = self.workers_file() {
            lists.push(decode(&read_file("--workers-file", &path, 16 << 20)?));
        }
        let workers = lists.iter().flat_map(|list| entries(list)).map(str::to_owned).collect();
        Ok((!lists.is_empty()).then_some(workers))
    }

    /// The file of workers that the flag or the variable names.
    pub fn workers_file(&self) -> Option<PathBuf> {
        self.workers_file.clone().or_else(|| self.variable("SGPD_WORKERS_FILE").map(PathBuf::from))
    }

    /// Flags hide the variables.
    fn variable(&self, name: &str) -> Option<OsString> {
        let is_hidden = !self.workers.is_empty() || self.workers_file.is_some();
        env::var_os(name).filter(|value| !is_hidden && !value.is_empty())
    }
}

/// UTF-8, or UTF-16 as PowerShell writes it. Other bytes can only be in comments, or in errors.
fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    match bytes {
        [0xff, 0xfe, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    }
}

fn entries(list: &str) -> impl Iterator<Item = &str> {
    let lines = list.split(['\n', '\r']).filter_map(|line| line.split('#').next());
    let separator = |c: char| c.is_whitespace() || matches!(c, ',' | '\u{feff}');
    lines.flat_map(move |line| line.split(separator)).filter(|entry| !entry.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_take_comments_commas_and_any_line_ending_or_encoding() {
        let text = "\u{feff}# rack 1\r\na:1, b:2 # new\r[::1]:3,\n\n";
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes(), &utf16] {
            assert_eq!(entries(&decode(bytes)).collect::<Vec<_>>(), ["a:1", "b:2", "[::1]:3"]);
        }
    }
}
