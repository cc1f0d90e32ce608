//! Sends the queries for a job's files over NATS, and records what they find.

use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use parking_lot::Mutex;
use terraind_sources::remote::MachineId;
use terraind_sources::watch::fingerprint::Fingerprint;

use super::locations::{FileLocations, Lookup};
use super::query_state::{QUERY_TIMEOUT, Query, QueryStep, Recipient};
use crate::nats::{Connection, wire};
use crate::remote::protocol::{self, Reply, Request};

/// Every request that is passed to it must be of the kind `Fingerprint`.
#[derive(Clone)]
pub struct MachineFinder {
    connection: Arc<Connection>,
    locations: Arc<Mutex<FileLocations>>,
}

struct FoundFiles {
    machine: MachineId,
    fingerprint: Fingerprint,
}

impl MachineFinder {
    pub fn new(connection: Arc<Connection>) -> Self {
        Self { connection, locations: Arc::default() }
    }

    /// Asks the machine that is known to have the files. If none is, it starts a search and does not wait for it.
    pub fn fingerprint(&self, request: &Request) -> Option<Fingerprint> {
        let runtime = &self.connection.runtime;
        let lookup = self.locations.lock().look_up(request.job.id());
        match lookup {
            Lookup::Ask(machine) => Some(runtime.block_on(self.query(request, Recipient::One(machine)))?.fingerprint),
            Lookup::StartSearch => {
                let finder = self.clone();
                let request = request.clone();
                runtime.spawn(async move { finder.query(&request, Recipient::All).await });
                None
            }
            Lookup::AlreadySearching => None,
        }
    }

    /// Asks the machine that is known to have the files, and then all machines.
    pub fn find(&self, request: &Request) -> Option<MachineId> {
        let runtime = &self.connection.runtime;
        let known = self.locations.lock().known_machine(request.job.id());
        if let Some(machine) = known
            && let Some(found) = runtime.block_on(self.query(request, Recipient::One(machine)))
        {
            return Some(found.machine);
        }
        Some(runtime.block_on(self.query(request, Recipient::All))?.machine)
    }

    async fn query(&self, request: &Request, recipient: Recipient) -> Option<FoundFiles> {
        let job = request.job.id();
        let reply = self.first_reply(wire::encode(request), recipient).await;
        let Some(Ok(Reply::Fingerprint { machine_id, fingerprint })) = reply.map(|bytes| wire::decode(&bytes)) else {
            self.locations.lock().on_query_failed(job, recipient);
            return None;
        };
        let machine = MachineId(machine_id);
        self.locations.lock().on_found(job, machine);
        Some(FoundFiles { machine, fingerprint })
    }

    /// Returns `None` at once if there is no connection, or if no machine listens at all.
    async fn first_reply(&self, payload: Bytes, recipient: Recipient) -> Option<Bytes> {
        self.connection.ensure_connected().await.ok()?;
        let mut query = Query::new(recipient, Instant::now());
        let subject = match query.recipient {
            Recipient::All => protocol::servers_subject(&self.connection.config.name),
            Recipient::One(machine) => protocol::machine_subject(machine),
        };
        let mut replies = FuturesUnordered::new();
        loop {
            match query.poll(Instant::now()) {
                QueryStep::Send => {
                    replies.push(self.connection.request(subject.clone(), payload.clone(), QUERY_TIMEOUT))
                }
                QueryStep::WaitUntil(time) => {
                    if let Ok(reply) = tokio::time::timeout_at(time.into(), replies.next()).await {
                        return reply?.ok();
                    }
                }
                QueryStep::GiveUp => return None,
            }
        }
    }
}
