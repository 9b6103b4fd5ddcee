//! The arguments of every command that takes a profile.

use std::path::PathBuf;

use super::output;
use crate::base::error::Result;
use crate::config::Flags;
use crate::experiment::RangeQuery;
use crate::load::profile::{Profile, ProfileOptions};
use crate::load::trace::ReadOptions;

#[derive(clap::Args)]
pub struct ProfileArgs {
    /// A .dlim model, an hl-DLIM .toml file or a trace; - reads standard input
    #[arg(value_name = "PROFILE")]
    pub path: PathBuf,
    #[command(flatten)]
    pub options: Flags<ProfileOptions>,
    #[command(flatten)]
    pub reading: Flags<ReadOptions>,
    #[command(flatten)]
    pub query: Flags<RangeQuery>,
}

impl ProfileArgs {
    pub fn open(&self) -> Result<Profile> {
        output::noting(|notes| {
            let (name, reader) = self.query.open(&self.path)?;
            let profile = Profile::read(&name, reader, &self.reading, self.options.time_unit, notes)?
                .shaped(&self.options, notes)?;
            notes.push(profile.time_unit_note());
            Ok(profile)
        })
    }
}
