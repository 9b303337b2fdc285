//! A scripted web server. It takes absolute targets too, so it can play a parent proxy.

use std::collections::HashMap;
use std::io;
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use super::{Page, Port, Reply, Seen, Wire};

pub struct Origin {
    port: Port,
    site: Arc<Site>,
    acceptor: Mutex<Option<JoinHandle<()>>>,
}

struct Site {
    pages: Mutex<HashMap<String, Page>>,
    elsewhere: Page,
    connections: Mutex<Vec<TcpStream>>,
    listening: AtomicBool,
}

impl Origin {
    pub fn start() -> Self {
        Self::start_on(Port::reserve())
    }

    pub fn start_on(port: Port) -> Self {
        let site = Site {
            pages: Mutex::default(),
            elsewhere: Page::new(&format!("http://{}", port.address), "/"),
            connections: Mutex::default(),
            listening: AtomicBool::new(false),
        };
        let origin = Self { port, site: Arc::new(site), acceptor: Mutex::default() };
        origin.come_back();
        origin
    }

    pub fn address(&self) -> SocketAddr {
        self.port.address
    }

    /// A page at a path of its own, which also answers for all paths and queries below that.
    pub fn page(&self) -> Page {
        let mut pages = self.site.pages.lock().unwrap();
        let name = format!("page{}", pages.len());
        let page = Page::new(&format!("http://{}", self.address()), &format!("/{name}"));
        pages.insert(name, page.clone());
        page
    }

    pub fn serve(&self, reply: Reply) -> Page {
        self.page().reply(reply).clone()
    }

    /// The page that answers what no other does, `CONNECT` included.
    pub fn elsewhere(&self) -> &Page {
        &self.site.elsewhere
    }

    /// Closes every connection and refuses new ones.
    pub fn go_down(&self) {
        if let Some(acceptor) = self.acceptor.lock().unwrap().take() {
            self.site.listening.store(false, Ordering::SeqCst);
            // Wakes the acceptor.
            TcpStream::connect(self.address()).ok();
            acceptor.join().ok();
        }
        for connection in self.site.connections.lock().unwrap().drain(..) {
            connection.shutdown(Shutdown::Both).ok();
        }
    }

    pub fn come_back(&self) {
        let (listener, site) = (self.port.listen(), self.site.clone());
        site.listening.store(true, Ordering::SeqCst);
        *self.acceptor.lock().unwrap() = Some(thread::spawn(move || site.accept(&listener)));
    }
}

impl Drop for Origin {
    fn drop(&mut self) {
        self.go_down();
    }
}

impl Site {
    fn accept(self: Arc<Self>, listener: &TcpListener) {
        for stream in listener.incoming().flatten().take_while(|_| self.listening.load(Ordering::SeqCst)) {
            self.connections.lock().unwrap().push(stream.try_clone().unwrap());
            let site = self.clone();
            thread::spawn(move || {
                let mut wire = Wire::new(stream);
                site.converse(&mut wire).ok();
                wire.socket().shutdown(Shutdown::Both).ok();
            });
        }
        // A child process that is just starting holds a copy of the socket, so closing ours is not enough.
        socket2::SockRef::from(listener).shutdown(Shutdown::Both).ok();
    }

    fn converse(&self, wire: &mut Wire) -> io::Result<()> {
        for number_on_connection in 0.. {
            let (line, fields) = wire.read_head()?;
            let mut words = line.split(' ').map(str::to_owned);
            let (method, target) = words.next().zip(words.next()).ok_or(io::ErrorKind::InvalidData)?;
            let page = self.page_for(&target);
            let request = Seen { method, target, fields, body: Vec::new(), number: 0, number_on_connection };
            if !page.answer(request, wire)? {
                break;
            }
        }
        Ok(())
    }

    fn page_for(&self, target: &str) -> Page {
        let name =
            target.strip_prefix("http://").unwrap_or(target).split(['/', '?']).nth(1).unwrap_or_default();
        self.pages.lock().unwrap().get(name).unwrap_or(&self.elsewhere).clone()
    }
}
