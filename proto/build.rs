//! Compiles the protocol with protox, so that nobody needs protoc.

use std::{env, error::Error, fs, path::PathBuf};

use prost::Message;

fn main() -> Result<(), Box<dyn Error>> {
    const FILES: [&str; 2] = ["sgpd/v1/worker.proto", "sgpd/store/v1/store.proto"];
    for file in FILES {
        println!("cargo::rerun-if-changed={file}");
    }
    let descriptors = protox::compile(FILES, ["."])?;
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure()
        .bytes(".")
        .skip_debug([".sgpd.v1.MultiplyRequest", ".sgpd.v1.MultiplyResponse"])
        .skip_debug([".sgpd.store.v1.Request", ".sgpd.store.v1.Response"])
        .compile_fds(descriptors)?;
    Ok(())
}
