//! Compiles the protocol with protox, so that nobody needs protoc.

use std::{env, error::Error, fs, path::PathBuf};

use prost::Message;

fn main() -> Result<(), Box<dyn Error>> {
    const FILE: &str = "sgpd/v1/worker.proto";
    println!("cargo::rerun-if-changed={FILE}");
    let descriptors = protox::compile([FILE], ["."])?;
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure()
        .bytes(".")
        .skip_debug([".sgpd.v1.MultiplyRequest", ".sgpd.v1.MultiplyResponse"])
        .compile_fds(descriptors)?;
    Ok(())
}
