//! Append-only pack files. A pack is a run of records, each of which is a payload's digest, its CRC-32 and the payload.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use terrain::tile::Digest;

/// A pack is closed once it is this large. Smaller packs are quicker to rewrite; larger ones mean fewer files.
const FULL_PACK_BYTES: u64 = 32 << 20;
const DIGEST_BYTES: usize = 16;
/// The size of the digest and the checksum that precede a payload.
const HEADER_BYTES: usize = DIGEST_BYTES + 4;

/// Where a record is in the packs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location {
    /// The number of the pack.
    pub pack: u32,
    /// The position of the record's first byte in the pack.
    offset: u32,
    payload_bytes: u32,
}

impl Location {
    /// Returns the size of the record, including its header.
    pub fn record_bytes(self) -> u64 {
        u64::from(self.payload_bytes) + HEADER_BYTES as u64
    }

    /// Encodes the location for the index, as three little-endian numbers.
    pub fn to_bytes(self) -> [u8; 12] {
        let mut bytes = [0; 12];
        bytes[..4].copy_from_slice(&self.pack.to_le_bytes());
        bytes[4..8].copy_from_slice(&self.offset.to_le_bytes());
        bytes[8..].copy_from_slice(&self.payload_bytes.to_le_bytes());
        bytes
    }

    /// Decodes a value of the index. Returns `None` if it has the wrong length.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (&[pack, offset, payload_bytes], []) = bytes.as_chunks() else { return None };
        Some(Self {
            pack: u32::from_le_bytes(pack),
            offset: u32::from_le_bytes(offset),
            payload_bytes: u32::from_le_bytes(payload_bytes),
        })
    }
}

/// The number and the size of a pack on the disk.
pub struct PackInfo {
    pub number: u32,
    pub bytes: u64,
}

/// The folder of packs. Any thread may read from it and append to it.
pub struct Packs {
    dir: PathBuf,
    writer: Mutex<PackWriter>,
}

/// The pack that is being written. A process never appends to a pack that it did not create, so a record that a crash
/// cut short is always the last of its pack.
struct PackWriter {
    /// The number of the open pack, or of the latest one if none is open.
    number: u32,
    file: Option<Arc<File>>,
    written_bytes: u64,
}

impl PackWriter {
    fn close(&mut self) -> io::Result<()> {
        if let Some(file) = &self.file {
            file.sync_data()?;
        }
        self.file = None;
        self.written_bytes = 0;
        Ok(())
    }
}

impl Packs {
    /// Opens the folder, and creates it if it is absent.
    pub fn open(dir: PathBuf) -> io::Result<Self> {
        fs::create_dir_all(&dir)?;
        let packs = Self { dir, writer: Mutex::new(PackWriter { number: 0, file: None, written_bytes: 0 }) };
        packs.writer.lock().number = packs.list()?.iter().map(|pack| pack.number).max().unwrap_or(0);
        Ok(packs)
    }

    /// Appends a record without syncing it.
    pub fn append(&self, digest: Digest, payload: &[u8]) -> io::Result<Location> {
        let record = [&digest.0[..], &crc32fast::hash(payload).to_le_bytes(), payload].concat();
        let payload_bytes = u32::try_from(payload.len()).map_err(io::Error::other)?;
        let mut writer = self.writer.lock();
        if writer.written_bytes >= FULL_PACK_BYTES {
            writer.close()?;
        }
        let file = match &writer.file {
            Some(file) => file.clone(),
            None => self.start_pack(&mut writer)?,
        };
        file.write_all_at(&record, writer.written_bytes)?;
        let location = Location { pack: writer.number, offset: writer.written_bytes as u32, payload_bytes };
        writer.written_bytes += location.record_bytes();
        Ok(location)
    }

    /// Returns when all the records appended so far are on the disk.
    pub fn sync(&self) -> io::Result<()> {
        // The lock is released before the sync, so that appending goes on meanwhile.
        let file = self.writer.lock().file.clone();
        file.map_or(Ok(()), |file| file.sync_data())
    }

    /// Closes the pack that is being written, and lists all the packs.
    pub fn close_and_list(&self) -> io::Result<Vec<PackInfo>> {
        let mut writer = self.writer.lock();
        writer.close()?;
        self.list()
    }

    /// Deletes a pack. It borrows the packs mutably so that no read is under way.
    pub fn delete(&mut self, number: u32) -> io::Result<()> {
        fs::remove_file(self.path(number))
    }

    /// Reads a payload. Returns `None` unless its record is complete, has this digest and passes its checksum.
    pub fn read(&self, digest: Digest, location: Location) -> Option<Vec<u8>> {
        let file = File::open(self.path(location.pack)).ok()?;
        if u64::from(location.offset) + location.record_bytes() > file.metadata().ok()?.len() {
            return None;
        }
        let mut record = vec![0; location.record_bytes() as usize];
        file.read_exact_at(&mut record, location.offset.into()).ok()?;
        let (header, payload) = record.split_at(HEADER_BYTES);
        let (stored_digest, checksum) = header.split_at(DIGEST_BYTES);
        if stored_digest != digest.0 || checksum != crc32fast::hash(payload).to_le_bytes() {
            return None;
        }
        Some(record.split_off(HEADER_BYTES))
    }

    fn start_pack(&self, writer: &mut PackWriter) -> io::Result<Arc<File>> {
        writer.number = writer.number.wrapping_add(1);
        fs::create_dir_all(&self.dir)?;
        let file = Arc::new(File::create_new(self.path(writer.number))?);
        File::open(&self.dir)?.sync_all()?;
        writer.file = Some(file.clone());
        Ok(file)
    }

    fn path(&self, number: u32) -> PathBuf {
        self.dir.join(format!("{number:08}.pack"))
    }

    fn list(&self) -> io::Result<Vec<PackInfo>> {
        let describe = |entry: fs::DirEntry| {
            let number = entry.file_name().to_str()?.strip_suffix(".pack")?.parse().ok()?;
            Some(PackInfo { number, bytes: entry.metadata().ok()?.len() })
        };
        Ok(fs::read_dir(&self.dir)?.flatten().filter_map(describe).collect())
    }
}
