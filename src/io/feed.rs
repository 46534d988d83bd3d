//! Frames over UDP as they are decoded, for Wireshark to capture.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};

pub(crate) struct Feed {
    /// Not connected, so that a port where nobody listens is no error.
    socket: UdpSocket,
    to: SocketAddr,
}

impl Feed {
    pub fn open(to: SocketAddr) -> io::Result<Self> {
        let own: IpAddr = match to.ip() {
            ip if ip.is_loopback() => ip,
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        let socket = UdpSocket::bind((own, 0)).map_err(|error| {
            let message = format!("cannot send GSMTAP to {to} ({error}); give another address");
            io::Error::new(error.kind(), message)
        })?;
        socket.set_nonblocking(true)?;
        Ok(Self { socket, to })
    }

    /// A datagram that cannot go at once is dropped: the receiver must not wait, and the capture
    /// file has them all.
    pub(super) fn send(&self, datagram: &[u8]) {
        let _ = self.socket.send_to(datagram, self.to);
    }
}
