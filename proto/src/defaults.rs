//! Names that a node and its control clients must agree on.

use std::path::PathBuf;

pub const CONTROL_ADDRESS: &str = "127.0.0.1:3129";

/// In the data directory, unless `--cluster-key-file` names another.
pub const KEY_FILE: &str = "cluster.key";

/// In the data directory: the secret that every control call carries.
pub const TOKEN_FILE: &str = "control.token";

/// In the data directory: the certificate of a control port beyond loopback, and the name in it.
pub const CERTIFICATE_FILE: &str = "control.crt";
pub const CERTIFICATE_NAME: &str = "lanstash";

/// In the data directory: the control address as bound, after `https://` if it speaks TLS. It is written once
/// the node is serving.
pub const ADDRESS_FILE: &str = "control.address";

/// The data directory of the system service.
pub const SERVICE_DATA_DIR: &str = "/var/lib/lanstash";

/// The data directory of a node that this user runs, unless the user has no home.
pub fn user_data_dir() -> Option<PathBuf> {
    dirs::data_local_dir().map(|dir| dir.join("lanstash"))
}
