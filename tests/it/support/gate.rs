//! A loopback relay that a test can close, to play an outage of the server behind it.

use std::sync::Arc;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

pub struct Gate {
    pub url: String,
    is_open: Arc<watch::Sender<bool>>,
}

impl Gate {
    pub fn before(url: &str) -> Self {
        Self::before_each(&[url])
    }

    /// Gives each connection to the next server. It has a thread of its own, since starting a server blocks the test's.
    pub fn before_each(urls: &[&str]) -> Self {
        let targets = Vec::from_iter(urls.iter().map(|url| url.trim_start_matches("http://").to_owned()));
        let is_open = Arc::new(watch::Sender::new(true));
        let socket = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        socket.set_nonblocking(true).unwrap();
        let gate = Self { url: format!("http://{}", socket.local_addr().unwrap()), is_open: is_open.clone() };
        let relay = async move {
            let socket = TcpListener::from_std(socket).unwrap();
            for target in targets.iter().cycle() {
                let Ok((mut client, _)) = socket.accept().await else { break };
                let (mut state, Ok(mut server)) = (is_open.subscribe(), TcpStream::connect(target).await) else {
                    continue;
                };
                tokio::spawn(async move {
                    tokio::select! {
                        biased;
                        _ = state.wait_for(|is_open| !is_open) => {}
                        _ = tokio::io::copy_bidirectional(&mut client, &mut server) => {}
                    }
                });
            }
        };
        std::thread::spawn(|| {
            tokio::runtime::Builder::new_current_thread().enable_io().build().unwrap().block_on(relay)
        });
        gate
    }

    pub fn set_open(&self, is_open: bool) {
        self.is_open.send_replace(is_open);
    }
}
