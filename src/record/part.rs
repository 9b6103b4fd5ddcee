//! A shard's part of a run as lines of text, which survive a launcher's or a pod's log.
//!
//! A line is `loadtide-part CHECKSUM LENGTH I/N NUMBER KIND JSON`; the checksum and the length are of all that
//! follows them. A long record is split: each piece but the last has the kind `+`. Lines of several shards may
//! mingle, with anything in between, in front or behind. A line that was cut or altered is passed over, and the
//! next one's number shows the loss.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, BufRead, Read, Write};

use serde::Serialize;

use super::stored::{MAX_LINE_BYTES, check_format};
use super::{Ending, Event, RunInfo};
use crate::base::error::{Error, Place, Result};
use crate::base::secrets::{self, Scrubbed};
use crate::load::arrivals::Share;

const MARK: &str = "loadtide-part ";
/// A pipe takes such a line in one piece, and all its copies fit in the 4,096 bytes that MPI forwards at once.
const PIECE_BYTES: usize = 900;
/// Where lines may get cut, each is written this often. The reader takes the first that is whole.
const COPIES: usize = 3;
/// A longer line of a log is read in pieces, so that memory stays bounded.
const LONGEST_LOG_LINE_BYTES: u64 = 16 << 20;
/// Enough of a log's other lines to hold a failed worker's message.
const OTHER_LINES_KEPT: usize = 10;
const OTHER_LINE_CHARS: usize = 300;

#[derive(Debug)]
pub enum Record {
    Start(Box<RunInfo>),
    Event(Event),
    End(Ending),
    /// A record that is lost or could not be read.
    Damaged,
}

pub struct Writer<W> {
    out: W,
    share: Share,
    copies: usize,
    lines: u64,
}

fn checksum(text: &str) -> u32 {
    let mut crc = flate2::Crc::new();
    crc.update(text.as_bytes());
    crc.sum()
}

/// The line that carries `I/N NUMBER KIND JSON`.
pub fn seal(content: &str) -> String {
    format!("{MARK}{:08x} {} {content}\n", checksum(content), content.len())
}

impl<W: Write> Writer<W> {
    pub fn start(out: W, share: Share, info: &RunInfo, may_be_cut: bool) -> io::Result<Self> {
        let mut writer = Self { out, share, copies: if may_be_cut { COPIES } else { 1 }, lines: 0 };
        writer.record("start", info)?;
        Ok(writer)
    }

    pub fn event(&mut self, event: &Event) -> io::Result<()> {
        self.record("event", event)
    }

    pub fn end(mut self, ending: &Ending) -> io::Result<()> {
        self.record("end", ending)
    }

    fn record(&mut self, kind: &str, value: &impl Serialize) -> io::Result<()> {
        let json = serde_json::to_string(&Scrubbed(value))?;
        let mut rest = json.as_str();
        while !rest.is_empty() {
            let (piece, tail) = rest.split_at(rest.floor_char_boundary(PIECE_BYTES));
            let kind = if tail.is_empty() { kind } else { "+" };
            let line = seal(&format!("{} {} {kind} {piece}", self.share, self.lines));
            self.out.write_all(line.repeat(self.copies).as_bytes())?;
            self.out.flush()?;
            rest = tail;
            self.lines += 1;
        }
        Ok(())
    }
}

struct Line<'a> {
    checksum: u32,
    share: Share,
    number: u64,
    kind: &'a str,
    piece: &'a str,
}

impl<'a> Line<'a> {
    /// The whole line at the start of `text`, which follows a mark, and what comes after it.
    fn at(text: &'a str) -> Option<(Self, &'a str)> {
        let mut words = text.splitn(3, ' ');
        let sum = u32::from_str_radix(words.next()?, 16).ok()?;
        let length = words.next()?.parse().ok()?;
        let (content, rest) = words.next()?.split_at_checked(length)?;
        if checksum(content) != sum {
            return None;
        }
        let mut words = content.splitn(4, ' ');
        let share = words.next()?.parse().ok()?;
        let number = words.next()?.parse().ok()?;
        Some((Self { checksum: sum, share, number, kind: words.next()?, piece: words.next()? }, rest))
    }
}

/// How far a shard's lines have come.
#[derive(Default)]
struct Progress {
    next_number: u64,
    last_checksum: Option<u32>,
    unfinished: String,
}

/// Yields the records of a stream, each with its shard.
pub struct Reader<R> {
    input: R,
    name: String,
    shards: BTreeMap<(u64, u64), Progress>,
    unfinished_bytes: usize,
    ready: VecDeque<(Share, Record)>,
    /// The last few lines that were no record: a failed worker's message is among them.
    pub other_lines: Vec<String>,
}

impl<R: BufRead> Reader<R> {
    pub fn new(input: R, name: String) -> Self {
        Self {
            input,
            name,
            shards: BTreeMap::new(),
            unfinished_bytes: 0,
            ready: VecDeque::new(),
            other_lines: Vec::new(),
        }
    }

    pub fn next_record(&mut self) -> Result<Option<(Share, Record)>> {
        while self.ready.is_empty() {
            let mut bytes = Vec::new();
            let read = self.input.by_ref().take(LONGEST_LOG_LINE_BYTES).read_until(b'\n', &mut bytes);
            if read.map_err(|cause| Error::unreadable(self.name.as_ref(), &cause))? == 0 {
                break;
            }
            let text = String::from_utf8_lossy(&bytes);
            if !text.contains(MARK) {
                if self.other_lines.len() == OTHER_LINES_KEPT {
                    self.other_lines.remove(0);
                }
                self.other_lines.push(secrets::excerpt(text.trim_end(), OTHER_LINE_CHARS));
            }
            let mut rest = &*text;
            while let Some((_, marked)) = rest.split_once(MARK) {
                rest = marked;
                if let Some((line, after)) = Line::at(marked) {
                    self.take(&line)?;
                    rest = after;
                }
            }
        }
        Ok(self.ready.pop_front())
    }

    fn take(&mut self, line: &Line) -> Result<()> {
        let shard = self.shards.entry((line.share.index, line.share.count)).or_default();
        let expected = std::mem::replace(&mut shard.next_number, line.number.saturating_add(1));
        if shard.last_checksum.replace(line.checksum) == Some(line.checksum) && expected == shard.next_number
        {
            return Ok(());
        }
        let mut json = std::mem::take(&mut shard.unfinished);
        self.unfinished_bytes -= json.len();
        if line.number != expected {
            json.clear();
            // A shard that begins again is a repeat, which its start shows.
            if line.number > 0 {
                self.ready.push_back((line.share, Record::Damaged));
            }
        }
        json.push_str(line.piece);
        if line.kind == "+" && self.unfinished_bytes + json.len() < MAX_LINE_BYTES as usize {
            self.unfinished_bytes += json.len();
            shard.unfinished = json;
        } else {
            let record = self.parse(line.kind, &json)?.unwrap_or(Record::Damaged);
            self.ready.push_back((line.share, record));
        }
        Ok(())
    }

    fn parse(&self, kind: &str, json: &str) -> Result<Option<Record>> {
        Ok(match kind {
            "start" => {
                let format = serde_json::from_str::<serde_json::Value>(json)
                    .ok()
                    .and_then(|info| info["format"].as_u64());
                check_format(format.unwrap_or(0), Place::file(&self.name))?;
                serde_json::from_str(json).ok().map(Record::Start)
            }
            "event" => serde_json::from_str(json).ok().filter(Event::is_plausible).map(Record::Event),
            "end" => serde_json::from_str(json).ok().map(Record::End),
            _ => None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn name(index: u64) -> String {
        format!("é {index} {MARK}").repeat(2000)
    }

    fn written(index: u64, may_be_cut: bool) -> Vec<u8> {
        let mut bytes = Vec::new();
        let info = RunInfo { name: name(index), ..RunInfo::default() };
        Writer::start(&mut bytes, Share { index, count: 2 }, &info, may_be_cut).unwrap();
        bytes
    }

    fn assert_both_are_read(log: &[u8]) {
        let mut reader = Reader::new(log, "log".into());
        for _ in 0..2 {
            let Some((share, Record::Start(info))) = reader.next_record().unwrap() else {
                panic!("no start")
            };
            assert_eq!(info.name, name(share.index));
        }
        assert!(reader.next_record().unwrap().is_none());
    }

    #[test]
    fn mingled_prefixed_and_joined_lines_are_told_apart() {
        let [first, second] = [0, 1].map(|index| String::from_utf8(written(index, false)).unwrap());
        let pairs = first.lines().zip(second.lines());
        let log: String = pairs.map(|(a, b)| format!("[pod/a] {a}[pod/b] {b}\r\nnoise\n")).collect();
        assert_both_are_read(log.as_bytes());
    }

    #[test]
    fn copies_survive_being_forwarded_in_blocks_that_ignore_lines() {
        let [first, second] = [0, 1].map(|index| written(index, true));
        for block in (1500..=4096).step_by(59) {
            let log: Vec<u8> =
                first.chunks(block).zip(second.chunks(block)).flat_map(|(a, b)| [a, b].concat()).collect();
            assert_both_are_read(&log);
        }
    }
}
