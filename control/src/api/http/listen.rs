//! The API's sockets.

use std::fs;
use std::io::{self, ErrorKind};
use std::net::TcpListener;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use crate::model::config::Api;

#[derive(Debug, thiserror::Error)]
#[error("cannot listen on {place}: {error}; {}", self.remedy())]
pub(crate) struct CannotListen {
    place: String,
    key: &'static str,
    error: io::Error,
}

impl CannotListen {
    fn remedy(&self) -> String {
        match self.error.kind() {
            ErrorKind::AddrNotAvailable => {
                "api.listen must be an address that the kernel has, or 0.0.0.0, and a DPDK device's is not"
                    .into()
            }
            _ => format!("see api.{}", self.key),
        }
    }
}

/// Dropping them removes the socket's file.
pub(crate) struct Listeners {
    pub unix: UnixListener,
    pub tcp: Option<TcpListener>,
    path: PathBuf,
}

impl Listeners {
    pub(crate) fn bind(api: &Api) -> Result<Self, CannotListen> {
        let path = api.socket.clone();
        let tcp = api.listen.map(|address| {
            TcpListener::bind(address).map_err(|error| CannotListen {
                place: address.to_string(),
                key: "listen",
                error,
            })
        });
        let tcp = tcp.transpose()?;
        let unix = bind_unix(&path).map_err(|error| CannotListen {
            place: path.display().to_string(),
            key: "socket",
            error,
        })?;
        Ok(Self { unix, tcp, path })
    }
}

/// The process's umask keeps others out until the mode is set.
fn bind_unix(path: &Path) -> io::Result<UnixListener> {
    path.parent().map(fs::create_dir_all).transpose()?;
    if let Ok(found) = fs::symlink_metadata(path) {
        match UnixStream::connect(path) {
            _ if !found.file_type().is_socket() => {
                return Err(io::Error::other("it exists and is not a socket"));
            }
            Ok(_) => return Err(io::Error::other("another process is listening there")),
            // Left by a node that was killed.
            Err(error) if error.kind() == ErrorKind::ConnectionRefused => fs::remove_file(path)?,
            Err(error) => return Err(error),
        }
    }
    let listener = UnixListener::bind(path)?;
    fs::set_permissions(path, fs::Permissions::from_mode(0o600))?;
    Ok(listener)
}

impl Drop for Listeners {
    fn drop(&mut self) {
        let _the_next_start_copes = fs::remove_file(&self.path);
    }
}
