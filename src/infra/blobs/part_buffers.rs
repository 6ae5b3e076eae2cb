//! The memory that all uploads to S3 share.

use std::mem;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// For parts that are sent while the next one is being received.
const OVERLAP_BYTES: usize = 48 << 20;

pub struct PartBuffers {
    pub part_size: usize,
    overlap: Arc<Semaphore>,
    /// Blocks of this size fragment the allocator's heaps, so some are kept and used again.
    spare: Mutex<Vec<Vec<u8>>>,
}

impl PartBuffers {
    pub fn new(part_size: usize) -> Self {
        Self { part_size, overlap: Arc::new(Semaphore::new(OVERLAP_BYTES / part_size)), spare: Mutex::default() }
    }

    /// Leave to send a part in the background, if the budget has room.
    pub fn try_overlap(&self) -> Option<OwnedSemaphorePermit> {
        self.overlap.clone().try_acquire_owned().ok()
    }

    /// An empty buffer with room for a whole part.
    pub fn take(&self) -> Vec<u8> {
        self.spare().pop().unwrap_or_else(|| Vec::with_capacity(self.part_size))
    }

    /// Makes a request's body of `buffer`, which comes back here when the request is done with it.
    pub fn lend(self: &Arc<Self>, buffer: Vec<u8>) -> Bytes {
        Bytes::from_owner(Lent { buffer, home: self.clone() })
    }

    fn spare(&self) -> MutexGuard<'_, Vec<Vec<u8>>> {
        self.spare.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Lent {
    buffer: Vec<u8>,
    home: Arc<PartBuffers>,
}

impl AsRef<[u8]> for Lent {
    fn as_ref(&self) -> &[u8] {
        &self.buffer
    }
}

impl Drop for Lent {
    fn drop(&mut self) {
        let mut spare = self.home.spare();
        if self.buffer.capacity() >= self.home.part_size && spare.len() < OVERLAP_BYTES / self.home.part_size {
            self.buffer.clear();
            spare.push(mem::take(&mut self.buffer));
        }
    }
}
