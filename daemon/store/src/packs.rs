//! Pack files. A pack is a run of records: the payload's digest, the CRC-32 of the payload, and the payload.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use terrain::tile::Digest;

/// A pack is closed once it is this large. Smaller packs are quicker to rewrite; larger ones mean fewer files.
const PACK_BYTES: u64 = 32 << 20;
const HEADER: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location {
    pub pack: u32,
    offset: u32,
    length: u32,
}

impl Location {
    /// Of the whole record.
    pub fn bytes(self) -> u64 {
        u64::from(self.length) + HEADER as u64
    }

    pub fn to_bytes(self) -> [u8; 12] {
        let fields = [self.pack, self.offset, self.length].map(u32::to_le_bytes);
        std::array::from_fn(|i| fields[i / 4][i % 4])
    }

    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (&[pack, offset, length], []) = bytes.as_chunks() else { return None };
        let [pack, offset, length] = [pack, offset, length].map(u32::from_le_bytes);
        Some(Self { pack, offset, length })
    }
}

pub struct Packs {
    dir: PathBuf,
    writer: Mutex<Writer>,
}

/// A process never appends to a pack that it did not make, so a torn tail stays a tail.
struct Writer {
    pack: u32,
    file: Option<Arc<File>>,
    length: u64,
}

impl Packs {
    pub fn open(dir: PathBuf) -> io::Result<Self> {
        fs::create_dir_all(&dir)?;
        let packs = Self { dir, writer: Mutex::new(Writer { pack: 0, file: None, length: 0 }) };
        packs.writer.lock().pack = packs.sizes()?.iter().map(|&(pack, _)| pack).max().unwrap_or(0);
        Ok(packs)
    }

    fn path(&self, pack: u32) -> PathBuf {
        self.dir.join(format!("{pack:08}.pack"))
    }

    fn sizes(&self) -> io::Result<Vec<(u32, u64)>> {
        let describe = |entry: io::Result<fs::DirEntry>| {
            let entry = entry.ok()?;
            Some((entry.file_name().to_str()?.strip_suffix(".pack")?.parse().ok()?, entry.metadata().ok()?.len()))
        };
        Ok(fs::read_dir(&self.dir)?.filter_map(describe).collect())
    }

    pub fn append(&self, digest: Digest, payload: &[u8]) -> io::Result<Location> {
        let record = [&digest.0[..], &crc32fast::hash(payload).to_le_bytes(), payload].concat();
        let length = u32::try_from(payload.len()).map_err(io::Error::other)?;
        let mut writer = self.writer.lock();
        if writer.length >= PACK_BYTES {
            writer.close()?;
        }
        let file = match &writer.file {
            Some(file) => file.clone(),
            None => {
                writer.pack = writer.pack.wrapping_add(1);
                fs::create_dir_all(&self.dir)?;
                let file = File::create_new(self.path(writer.pack))?;
                File::open(&self.dir)?.sync_all()?;
                writer.file.insert(Arc::new(file)).clone()
            }
        };
        file.write_all_at(&record, writer.length)?;
        let location = Location { pack: writer.pack, offset: writer.length as u32, length };
        writer.length += location.bytes();
        Ok(location)
    }

    pub fn sync(&self) -> io::Result<()> {
        let file = self.writer.lock().file.clone();
        file.map_or(Ok(()), |file| file.sync_data())
    }

    /// Closes the pack being written, and returns the numbers and sizes of all.
    pub fn seal(&self) -> io::Result<Vec<(u32, u64)>> {
        let mut writer = self.writer.lock();
        writer.close()?;
        self.sizes()
    }

    pub fn delete(&mut self, pack: u32) -> io::Result<()> {
        fs::remove_file(self.path(pack))
    }

    /// `None` unless the record is whole and is the one asked for.
    pub fn read(&self, digest: Digest, location: Location) -> Option<Vec<u8>> {
        let file = File::open(self.path(location.pack)).ok()?;
        if u64::from(location.offset) + location.bytes() > file.metadata().ok()?.len() {
            return None;
        }
        let mut record = vec![0; location.bytes() as usize];
        file.read_exact_at(&mut record, location.offset.into()).ok()?;
        let whole = record[..16] == digest.0 && record[16..HEADER] == crc32fast::hash(&record[HEADER..]).to_le_bytes();
        whole.then(|| record.split_off(HEADER))
    }
}

impl Writer {
    fn close(&mut self) -> io::Result<()> {
        self.file.as_ref().map_or(Ok(()), |file| file.sync_data())?;
        (self.file, self.length) = (None, 0);
        Ok(())
    }
}
