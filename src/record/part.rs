//! A shard's part of a run as lines of text, which survive a launcher's or a pod's log.
//!
//! A record is `loadtide-part I/N KIND JSON`. One longer than a pipe writes in one piece is split: each piece
//! but the last has the kind `+`. Lines of several shards may mingle, with anything in between or in front.
//! The last record counts those before it, so that a line which a log has lost is noticed.

use std::collections::BTreeMap;
use std::io::{self, BufRead, Read, Write};

use serde::{Deserialize, Serialize};

use super::folder::{MAX_LINE_BYTES, check_format};
use super::{Ending, Event, RunInfo};
use crate::arrivals::Share;
use crate::error::{Error, Place, Result};

const MARK: &str = "loadtide-part ";
/// With its prefix a line stays below 4,096 bytes, which POSIX pipes and Open MPI forward whole.
const PIECE_BYTES: usize = 3000;

#[derive(Debug)]
pub enum Record {
    Start(Box<RunInfo>),
    Event(Event),
    End(Ending),
    /// A record that could not be read.
    Damaged,
}

#[derive(Serialize, Deserialize)]
struct End {
    #[serde(flatten)]
    ending: Ending,
    #[serde(default)]
    records: u64,
}

pub struct Writer<W> {
    out: W,
    share: Share,
    records: u64,
}

impl<W: Write> Writer<W> {
    pub fn start(out: W, share: Share, info: &RunInfo) -> io::Result<Self> {
        let mut writer = Self { out, share, records: 0 };
        writer.record("start", info)?;
        Ok(writer)
    }

    pub fn event(&mut self, event: &Event) -> io::Result<()> {
        self.record("event", event)
    }

    pub fn end(mut self, ending: &Ending) -> io::Result<()> {
        self.record("end", &End { ending: ending.clone(), records: self.records })
    }

    fn record(&mut self, kind: &str, value: &impl Serialize) -> io::Result<()> {
        let json = serde_json::to_string(value)?;
        let mut rest = json.as_str();
        self.records += 1;
        while !rest.is_empty() {
            let (piece, tail) = rest.split_at(rest.floor_char_boundary(PIECE_BYTES));
            let kind = if tail.is_empty() { kind } else { "+" };
            self.out.write_all(format!("{MARK}{} {kind} {piece}\n", self.share).as_bytes())?;
            self.out.flush()?;
            rest = tail;
        }
        Ok(())
    }
}

/// Yields the records of a stream, each with its shard.
pub struct Reader<R> {
    input: R,
    name: String,
    unfinished: BTreeMap<(u64, u64), String>,
    unfinished_bytes: usize,
    /// Of each shard, since its start.
    records: BTreeMap<(u64, u64), u64>,
    /// An end that follows the news of a lost record.
    held: Option<(Share, Record)>,
    /// The last few lines that were no record: a failed worker's message is among them.
    pub other_lines: Vec<String>,
}

impl<R: BufRead> Reader<R> {
    pub fn new(input: R, name: String) -> Self {
        Self {
            input,
            name,
            unfinished: BTreeMap::new(),
            unfinished_bytes: 0,
            records: BTreeMap::new(),
            held: None,
            other_lines: Vec::new(),
        }
    }

    pub fn next_record(&mut self) -> Result<Option<(Share, Record)>> {
        if self.held.is_some() {
            return Ok(self.held.take());
        }
        loop {
            let mut bytes = Vec::new();
            let read = self.input.by_ref().take(1 << 20).read_until(b'\n', &mut bytes);
            if read.map_err(|cause| Error::unreadable(self.name.as_ref(), &cause))? == 0 {
                return Ok(None);
            }
            let line = String::from_utf8_lossy(&bytes);
            let Some((share, kind, piece)) = split(line.trim_end_matches(['\n', '\r'])) else {
                self.other_lines.drain(..self.other_lines.len().saturating_sub(9));
                self.other_lines.push(line.trim_end().chars().take(300).collect());
                continue;
            };
            let key = (share.index, share.count);
            if kind == "+" && self.unfinished_bytes < MAX_LINE_BYTES as usize {
                self.unfinished.entry(key).or_default().push_str(piece);
                self.unfinished_bytes += piece.len();
                continue;
            }
            let head = self.unfinished.remove(&key).unwrap_or_default();
            self.unfinished_bytes -= head.len();
            return Ok(Some((share, self.parse(share, kind, &(head + piece))?.unwrap_or(Record::Damaged))));
        }
    }

    fn parse(&mut self, share: Share, kind: &str, json: &str) -> Result<Option<Record>> {
        let count = self.records.entry((share.index, share.count)).or_default();
        let before = if kind == "start" { 0 } else { *count };
        *count = before + 1;
        Ok(match kind {
            "start" => {
                let format = serde_json::from_str::<serde_json::Value>(json)
                    .ok()
                    .and_then(|info| info["format"].as_u64());
                check_format(format.unwrap_or(0), Place::file(&self.name))?;
                serde_json::from_str(json).ok().map(Record::Start)
            }
            "event" => serde_json::from_str(json).ok().filter(Event::is_plausible).map(Record::Event),
            "end" => match serde_json::from_str::<End>(json) {
                Ok(end) if end.records > before => {
                    self.held = Some((share, Record::End(end.ending)));
                    None
                }
                end => end.ok().map(|end| Record::End(end.ending)),
            },
            _ => None,
        })
    }
}

fn split(line: &str) -> Option<(Share, &str, &str)> {
    let mut words = line.split_once(MARK)?.1.splitn(3, ' ');
    Some((words.next()?.parse().ok()?, words.next()?, words.next()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mingled_and_prefixed_lines_are_told_apart() {
        let written = |index: u64| {
            let (mut bytes, info) =
                (Vec::new(), RunInfo { name: format!("é {index} ").repeat(2000), ..RunInfo::default() });
            Writer::start(&mut bytes, Share { index, count: 2 }, &info).unwrap();
            String::from_utf8(bytes).unwrap()
        };
        let (first, second) = (written(0), written(1));
        let log: String =
            first.lines().zip(second.lines()).map(|(a, b)| format!("[pod/a] {a}\r\nnoise\n{b}\n")).collect();
        let mut reader = Reader::new(log.as_bytes(), "log".into());
        for index in 0..2 {
            let Some((share, Record::Start(info))) = reader.next_record().unwrap() else {
                panic!("no start")
            };
            assert_eq!((share.index, info.name), (index, format!("é {index} ").repeat(2000)));
        }
        assert!(reader.next_record().unwrap().is_none());
    }
}
