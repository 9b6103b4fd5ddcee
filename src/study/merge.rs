//! One run from its shards' folders or output.

use std::collections::BTreeMap;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use crate::base::error::{Error, Place, Result};
use crate::base::input;
use crate::load::arrivals::Share;
use crate::record::folder::RUN;
use crate::record::part::{Reader, Record};
use crate::record::{Assembly, Ending, Event, Folder, Recorder, Summary, Threshold};

/// Parts of more different runs than this were not meant to be merged.
const MAX_PLANS: usize = 16;

/// The parts read so far, by the run that each belongs to.
#[derive(Default)]
pub struct Parts {
    /// Each with the names of its parts.
    plans: Vec<(Assembly, Vec<String>)>,
    inputs: usize,
    /// Inputs without any part.
    empty: Vec<String>,
}

impl Parts {
    /// Reads a shard's folder, a folder of such folders or files, or any text with parts in it.
    pub fn read(&mut self, path: &Path) -> Result<()> {
        if !path.is_dir() {
            return self.read_text(path);
        }
        if path.join(RUN).exists() {
            return self.read_folder(&Folder::open(path)?);
        }
        let entries = std::fs::read_dir(path).map_err(|cause| Error::unreadable(path, &cause))?;
        let mut inner: Vec<PathBuf> = entries
            .flatten()
            .map(|entry| entry.path())
            .filter(|each| each.is_file() || each.join(RUN).exists())
            .collect();
        inner.sort();
        self.empty.extend(inner.is_empty().then(|| path.display().to_string()));
        inner.iter().try_for_each(|each| self.read(each))
    }

    /// `routes` says to which plan each shard of this input belongs.
    fn take(
        &mut self,
        routes: &mut BTreeMap<(u64, u64), usize>,
        name: &str,
        share: Share,
        record: Record,
    ) -> Result<()> {
        if let Record::Start(info) = &record {
            let known =
                self.plans.iter().position(|(assembly, _)| assembly.info.differs_from(info).is_none());
            if known.is_none() && self.plans.len() == MAX_PLANS {
                return Err(Error::input("the parts belong to more than 16 different runs")
                    .help("give only those of one"));
            }
            self.plans.extend(known.is_none().then(|| (Assembly::new(info), Vec::new())));
            let plan = known.unwrap_or(self.plans.len() - 1);
            self.plans[plan].1.push(format!("shard {share} in {name}"));
            routes.insert((share.index, share.count), plan);
        }
        if let Some(&plan) = routes.get(&(share.index, share.count)) {
            self.plans[plan].0.take(self.inputs, share.index, record);
        }
        Ok(())
    }

    fn read_text(&mut self, path: &Path) -> Result<()> {
        let name = input::display_name(path);
        self.read_stream(&name, input::open_text(path)?)
    }

    pub fn read_stream(&mut self, name: &str, text: impl std::io::Read) -> Result<()> {
        let (mut reader, mut routes) = (Reader::new(BufReader::new(text), name.into()), BTreeMap::new());
        self.inputs += 1;
        while let Some((share, record)) = reader.next_record()? {
            self.take(&mut routes, name, share, record)?;
        }
        let last_words = reader
            .other_lines
            .iter()
            .rev()
            .find(|line| line.contains("error"))
            .map(|line| format!(" (it says: {line})"));
        self.empty.extend(routes.is_empty().then(|| format!("{name}{}", last_words.unwrap_or_default())));
        Ok(())
    }

    fn read_folder(&mut self, folder: &Folder) -> Result<()> {
        let (facts, name, mut routes) = (folder.facts()?, folder.path.display().to_string(), BTreeMap::new());
        if facts.info.autoscaler.is_some() {
            return Err(Error::input(format!(
                "{name} is a simulated run or one of the built-in service, and no part"
            ))
            .help("give the folders of shards, or set runs side by side with `compare`"));
        }
        let (share, origin) =
            (facts.info.shard.as_ref().map_or(Share::WHOLE, |shard| shard.share), facts.info.warmup_s);
        self.inputs += 1;
        self.take(&mut routes, &name, share, Record::Start(Box::new(facts.info.clone())))?;
        let demand = facts.mapping.map(|mapping| Event::Demand {
            capacities: mapping.capacities().to_vec(),
            rows: facts.demand.rows,
        });
        let supply =
            facts.supply.rows.iter().map(|&(time, units)| Event::Supply { time: time + origin, units });
        let cause = facts.ending.examples.get("supply").cloned().unwrap_or_default();
        let gaps = facts.gaps.iter().map(|&(from, to)| Event::Gap {
            from: from + origin,
            to: to + origin,
            cause: cause.clone(),
        });
        let mut taken = demand
            .into_iter()
            .chain(supply)
            .chain(gaps)
            .try_for_each(|event| self.take(&mut routes, &name, share, Record::Event(event)));
        folder.tallies(|tally| {
            taken = taken.clone().and(self.take(
                &mut routes,
                &name,
                share,
                Record::Event(Event::Second(Box::new(tally))),
            ))
        })?;
        taken.and(self.take(&mut routes, &name, share, Record::End(facts.ending)))
    }

    /// The run to which most parts belong. Parts of any other are named and left out.
    pub fn merge(
        mut self,
        thresholds: Vec<Threshold>,
        folder: impl FnOnce() -> Result<Folder>,
    ) -> Result<(Summary, Folder)> {
        let main = (0..self.plans.len()).rev().max_by_key(|&plan| self.plans[plan].0.shards()).ok_or_else(|| {
            Error::input("there is no part to merge")
                .at(Place::file(self.empty.first().cloned().unwrap_or_default()))
                .help("give the folders of `load --shard I/N --out DIR`, or what it prints without --out and --json")
        })?;
        let (mut assembly, _) = self.plans.remove(main);
        let mut ending: Ending = assembly.close();
        for (foreign, names) in &self.plans {
            let what = assembly.info.differs_from(&foreign.info).unwrap_or("plan");
            ending.problems.push(format!("{}: foreign, with another {what}, and left out", names.join(", ")));
        }
        ending.warnings.extend(self.empty.iter().map(|name| format!("there is no part in {name}")));
        let (folder, mut info) = (folder()?, assembly.whole_info());
        info.thresholds.extend(thresholds);
        let facts = Recorder::start(info, Some(folder.clone())).and_then(|mut recorder| {
            std::iter::from_fn(|| assembly.pop()).try_for_each(|event| recorder.take(event))?;
            recorder.finish(ending)
        });
        folder.settle(facts.is_ok());
        Ok((Summary::of(&facts?), folder))
    }
}
