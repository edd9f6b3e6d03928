//! A buffer on the device with a copy on the host, so that only the pages that change are sent.

use anyhow::Result;
use rayon::prelude::*;

use crate::driver::Driver;
use crate::work::Tally;

/// The words of a page, roughly. Smaller copies would cost more in latency than they save.
const PAGE: usize = 1 << 14;

/// `count` items of `stride` words, each of which `write(number, words)` gives.
#[derive(Clone, Copy)]
pub struct Items<'a> {
    pub count: usize,
    pub stride: usize,
    pub write: &'a (dyn Fn(usize, &mut [u32]) + Sync),
}

impl Items<'_> {
    pub fn words(&self) -> usize {
        self.count * self.stride
    }
}

pub struct Resident<D: Driver> {
    buffer: D::Buffer,
    capacity: usize,
    /// What the start of the buffer holds.
    copy: Vec<u32>,
}

impl<D: Driver> Resident<D> {
    pub fn new(driver: &D, queue: &D::Queue) -> Result<Self> {
        Ok(Self { buffer: driver.allocate(queue, 2)?, capacity: 2, copy: Vec::new() })
    }

    pub fn buffer(&self) -> &D::Buffer {
        &self.buffer
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Makes the buffer begin with `items`, which fit into `room` words. No kernel may be running.
    pub fn update(
        &mut self,
        (driver, queue): (&D, &D::Queue),
        items: Items,
        room: usize,
        tally: &mut Tally,
    ) -> Result<()> {
        let (words, page_items) = (items.words(), PAGE.div_ceil(items.stride));
        if words > self.capacity {
            // The old buffer goes first, to make room.
            *self = Self::new(driver, queue)?;
            let capacity = (words + words / 8).min(room);
            (self.buffer, self.capacity) = (driver.allocate(queue, capacity)?, capacity);
        }
        let (known, page_words) = (self.copy.len(), page_items * items.stride);
        self.copy.resize(known.max(words), 0);
        let renew = |(page, copy): (usize, &mut [u32])| {
            let (mut item, mut has_changed) = (vec![0; items.stride], page * page_words + copy.len() > known);
            for (number, old) in (page * page_items..).zip(copy.chunks_exact_mut(items.stride)) {
                (items.write)(number, &mut item);
                has_changed = has_changed || *old != item;
                old.copy_from_slice(&item);
            }
            has_changed
        };
        let changes: Vec<bool> =
            self.copy[..words].par_chunks_mut(page_words).enumerate().map(renew).collect();

        let mut start = 0;
        let sent = changes.chunk_by(|one, next| one == next).try_for_each(|run| {
            let (offset, end) = (start, words.min(start + run.len() * page_words));
            start = end;
            *(if run[0] { &mut tally.bytes_sent } else { &mut tally.bytes_kept }) +=
                4 * (end - offset) as u64;
            if run[0] {
                // SAFETY: nothing changes before the wait below, which a failure does not skip.
                unsafe { driver.write(queue, &mut self.buffer, offset, &self.copy[offset..end]) }
            } else {
                Ok(())
            }
        });
        driver.wait(queue).and(sent)
    }
}
