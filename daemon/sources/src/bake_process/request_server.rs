//! The parent's end of the socket. It answers a child's requests from a tile sink.

use std::io::{self, BufReader};
use std::os::unix::net::UnixStream;

use serde::Serialize;
use serde_bytes::ByteBuf;
use terrain_bake::{Error, Result, TileSink};

use super::ipc::{ChildRequest, JobAssignment, JobResult, SubjobResult, receive_bytes, send};

const READ_BUFFER_BYTES: usize = 1 << 16;

/// Takes the result of the last subjob, if there was one, and returns the next subjob.
pub type NextSubjobFn<'a> = &'a dyn Fn(Option<Result<Vec<u8>>>) -> Option<Vec<u8>>;

pub struct RequestServer<'a> {
    socket: &'a UnixStream,
    requests: BufReader<&'a UnixStream>,
    sink: Option<&'a dyn TileSink>,
    next_subjob: Option<NextSubjobFn<'a>>,
}

impl<'a> RequestServer<'a> {
    pub fn new(socket: &'a UnixStream, sink: Option<&'a dyn TileSink>, next_subjob: Option<NextSubjobFn<'a>>) -> Self {
        Self { socket, requests: BufReader::with_capacity(READ_BUFFER_BYTES, socket), sink, next_subjob }
    }

    /// Gives the child its job, and serves it to the end. Returns `None` if the child dies or breaks the protocol.
    pub fn run(mut self, assignment: &JobAssignment) -> Option<JobResult> {
        self.send(assignment).ok()?;
        self.serve().ok()?
    }

    fn send(&mut self, message: &impl Serialize) -> io::Result<()> {
        send(&mut self.socket, message)
    }

    /// Answers requests until the job ends. Returns `None` if the child says first that it has taken a subjob's result.
    fn serve(&mut self) -> io::Result<Option<JobResult>> {
        let sink = self.sink.ok_or(io::ErrorKind::Unsupported);
        loop {
            let record = receive_bytes(&mut self.requests)?;
            match postcard::from_bytes(&record).map_err(io::Error::other)? {
                ChildRequest::Has(digest) => self.send(&sink?.has(digest))?,
                ChildRequest::Get(digest) => self.send(&sink?.get(digest).map(ByteBuf::from))?,
                ChildRequest::Put(digest, payload) => {
                    if let Err(error) = sink?.put(digest, payload) {
                        return Ok(Some(Err(error)));
                    }
                }
                ChildRequest::DraftVertexFile { digest, bytes } => {
                    self.send(&sink?.draft_vertex_file(digest, bytes))?
                }
                ChildRequest::PutVertexFile { digest, draft } => self.send(&sink?.put_vertex_file(digest, &draft))?,
                ChildRequest::Progress(fraction) => sink?.progress(fraction),
                ChildRequest::Distribute(subjobs) => {
                    if let Some(job_result) = self.distribute(sink?, subjobs)? {
                        return Ok(Some(job_result));
                    }
                }
                ChildRequest::ResultTaken => return Ok(None),
                ChildRequest::NextSubjob(last_result) => {
                    let last_result = last_result.map(|result| result.map(ByteBuf::into_vec));
                    let subjob = self.next_subjob.and_then(|next_subjob| next_subjob(last_result));
                    self.send(&subjob.map(ByteBuf::from))?;
                }
                ChildRequest::Finished(job_result) => return Ok(Some(*job_result)),
            }
        }
    }

    /// Has workers do the subjobs, and passes each result to the child, which is served while it takes that in. Returns
    /// the job's result if the job ends meanwhile.
    fn distribute(&mut self, sink: &dyn TileSink, subjobs: Vec<ByteBuf>) -> io::Result<Option<JobResult>> {
        let mut served = Ok(None);
        let mut pass_to_child = |index, record: &[u8]| {
            let result = SubjobResult { index, record: ByteBuf::from(record) };
            served = self.send(&Some(result)).and_then(|()| self.serve());
            // This error only stops the workers. `served` has the cause.
            if let Ok(None) = served { Ok(()) } else { Err(Error::Source(String::new())) }
        };
        let distributed = sink.distribute(subjobs.into_iter().map(ByteBuf::into_vec).collect(), &mut pass_to_child);
        if let Some(job_result) = served? {
            return Ok(Some(job_result));
        }
        if let Err(error) = distributed {
            return Ok(Some(Err(error)));
        }
        self.send(&None::<SubjobResult>)?;
        Ok(None)
    }
}
