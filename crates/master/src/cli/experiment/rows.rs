//! An experiment's CSV file. Each row is written whole and at once, so an interruption loses none.

use std::{fs::File, io::Write, path::Path};

use sgpd_master::Report;

use super::contender::Contender;
use crate::cli::Failure;

const HEADER: &str = "contender,turn,code,split,colluding,recovery_threshold,workers,seconds,\
                      predicted_seconds,bytes_sent,bytes_received,rejected,verified\n";

pub struct Rows<'a> {
    path: &'a Path,
    file: File,
}

impl<'a> Rows<'a> {
    pub fn create(path: &'a Path) -> Result<Self, Failure> {
        let mut rows = Self { path, file: File::create(path).map_err(|e| unwritten(path, &e))? };
        rows.write(HEADER)?;
        Ok(rows)
    }

    pub fn add(
        &mut self,
        contender: &Contender,
        turn: u32,
        seconds: f64,
        report: Option<&Report>,
    ) -> Result<(), Failure> {
        let (Contender { number, code, workers, prediction, .. }, none) =
            (contender, Report::default());
        let Report { bytes_sent, bytes_received, rejected, verified, .. } = report.unwrap_or(&none);
        self.write(&format!(
            "{number},{turn},{},{},{},{},{workers},{seconds:.6},{},{bytes_sent},{bytes_received},{},\
             {verified}\n",
            code.name(),
            code.split().to_string().replace(',', "x"),
            code.colluding(),
            code.recovery_threshold(),
            prediction.map_or(String::new(), |prediction| format!("{:.6}", prediction.mean)),
            rejected.len(),
        ))
    }

    fn write(&mut self, line: &str) -> Result<(), Failure> {
        self.file.write_all(line.as_bytes()).map_err(|error| unwritten(self.path, &error))
    }
}

fn unwritten(path: &Path, error: &std::io::Error) -> Failure {
    Failure::other(format!("cannot write {}: {error}; choose another --output", path.display()))
}
