//! Generates the message types with protox, so that no `protoc` is needed.

const FILES: [&str; 4] = ["control.proto", "mesh.proto", "peer.proto", "store.proto"];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for file in FILES {
        println!("cargo::rerun-if-changed={file}");
    }
    tonic_prost_build::configure()
        .bytes(".lanstash.store.v1.Record.inline_body")
        .compile_fds(protox::compile(FILES, ["."])?)?;
    let control = protox::prost::Message::encode_to_vec(&protox::compile(["control.proto"], ["."])?);
    std::fs::write(std::path::Path::new(&std::env::var("OUT_DIR")?).join("control.descriptor"), control)?;
    Ok(())
}
