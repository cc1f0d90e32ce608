//! Reads the daemon's Prometheus metrics over HTTP.

use std::io::{Read, Write};
use std::net::TcpStream;

/// An answer to a request for `/metrics`.
pub struct HttpResponse {
    pub status: u16,
    pub body: String,
}

/// Requests `/metrics`. Each line of `headers` ends in CRLF.
pub fn request_metrics(address: &str, headers: &str) -> HttpResponse {
    let mut socket = TcpStream::connect(address).unwrap();
    write!(socket, "GET /metrics HTTP/1.0\r\n{headers}\r\n").unwrap();
    let mut response = String::new();
    socket.read_to_string(&mut response).unwrap();
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    HttpResponse { status: head.split(' ').nth(1).unwrap().parse().unwrap(), body: body.into() }
}

/// Returns the page of metrics of a daemon that asks for no token.
pub fn scrape(address: &str) -> String {
    request_metrics(address, "").body
}

/// Returns the value of one series on a page. `series` is the metric's name with its labels.
pub fn metric(page: &str, series: &str) -> f64 {
    let value = page.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok());
    value.unwrap_or_else(|| panic!("no {series} in {page}"))
}
