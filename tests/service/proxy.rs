//! A loopback TCP port in front of a test's own Postgres, which can lose one commit or its answer,
//! or forget its connections.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

#[derive(Clone, Copy, PartialEq)]
pub enum Cut {
    BeforeCommit,
    AfterCommit,
}

pub struct Proxy {
    pub database_url: String,
    armed: Arc<Mutex<Option<(Cut, Sign)>>>,
    /// For each connection, whether it has been forgotten.
    connections: Arc<Mutex<Vec<Arc<AtomicBool>>>>,
}

/// Bytes that only one sort of commit has.
pub type Sign = &'static [u8];
/// The stored name of a field of the event that makes a decision.
pub const OF_A_DECISION: Sign = b"lesson";
/// Under steady traffic, only the archive's writes take a transaction of several statements.
pub const OF_THE_ARCHIVE: Sign = b"COMMIT\0";
/// The end of Postgres's answer, sent once the statement's transaction is over.
const READY_FOR_QUERY: &[u8] = b"Z\0\0\0\x05I";

impl Proxy {
    pub fn new(socket: PathBuf) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let database_url = format!(
            "postgres://allotter@{}/postgres?sslmode=disable",
            listener.local_addr().unwrap()
        );
        let armed = Arc::new(Mutex::new(None));
        let connections = Arc::new(Mutex::new(Vec::new()));
        let (shared, known) = (Arc::clone(&armed), Arc::clone(&connections));
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                if let Ok(database) = UnixStream::connect(&socket) {
                    let is_forgotten = Arc::new(AtomicBool::new(false));
                    known.lock().unwrap().push(Arc::clone(&is_forgotten));
                    relay(client, database, Arc::clone(&shared), is_forgotten);
                }
            }
        });
        Self { database_url, armed, connections }
    }

    /// Cuts the connection that carries the next commit with this sign.
    pub fn arm(&self, cut: Cut, sign: Sign) {
        *self.armed.lock().unwrap() = Some((cut, sign));
    }

    /// Passes nothing more to Postgres on the present connections, not even their end, as a
    /// firewall that has dropped them would.
    pub fn forget_connections(&self) {
        for is_forgotten in self.connections.lock().unwrap().iter() {
            is_forgotten.store(true, Ordering::SeqCst);
        }
    }

    pub fn is_armed(&self) -> bool {
        self.armed.lock().unwrap().is_some()
    }
}

fn relay(
    mut client: TcpStream,
    mut database: UnixStream,
    armed: Arc<Mutex<Option<(Cut, Sign)>>>,
    is_forgotten: Arc<AtomicBool>,
) {
    client.set_nodelay(true).unwrap();
    let (mut to_client, mut from_database) =
        (client.try_clone().unwrap(), database.try_clone().unwrap());
    let is_muted = Arc::new(AtomicBool::new(false));
    let mute = Arc::clone(&is_muted);
    thread::spawn(move || {
        pump(&mut client, |bytes| {
            if is_forgotten.load(Ordering::SeqCst) {
                return true;
            }
            let has = |sign: Sign| bytes.windows(sign.len()).any(|window| window == sign);
            let cut = armed.lock().unwrap().take_if(|(_, sign)| has(sign)).map(|(cut, _)| cut);
            mute.fetch_or(cut == Some(Cut::AfterCommit), Ordering::SeqCst);
            cut != Some(Cut::BeforeCommit) && database.write_all(bytes).is_ok()
        });
        if !is_forgotten.load(Ordering::SeqCst) {
            drop(database.shutdown(Shutdown::Both));
        }
    });
    thread::spawn(move || {
        pump(&mut from_database, |bytes| {
            if is_muted.load(Ordering::SeqCst) {
                !bytes.ends_with(READY_FOR_QUERY)
            } else {
                to_client.write_all(bytes).is_ok()
            }
        });
        drop(to_client.shutdown(Shutdown::Both));
    });
}

fn pump(source: &mut impl Read, mut pass_on: impl FnMut(&[u8]) -> bool) {
    let mut buffer = vec![0; 1 << 16];
    while source.read(&mut buffer).is_ok_and(|length| length > 0 && pass_on(&buffer[..length])) {}
}
