//! Calls the output plugins of a run.

use cutform_diagnostic::{Diagnostic, ErrorKind, Result};
use cutform_form::Model;
use cutform_io::{CHECK_FOLDER, OutputFolder, PluginFolder};
use cutform_plugin::{Column, Folder, Output, Run};
use rayon::prelude::*;

use super::parcel::Parcel;
use crate::VERSION;
use crate::comm::Comm;
use crate::parse::OutputSettings;
use crate::plugins::{Instance, blame};
use crate::reports::{column, columns, value_of};
use crate::stopwatch::Stopwatch;

pub(super) const CHECK_OPTIONS: &str = "check its options, or remove it from `output.plugins`";

/// The output plugins, and what they are told at every call.
pub(super) struct Outputs {
    pub plugins: Vec<Instance<dyn Output>>,
    /// Those that are shown only this rank's piece. No rank but the first has others.
    pub partial: Vec<String>,
    pub comm: Comm,
    name: String,
    dim: usize,
    end: Option<f64>,
    pub unknowns: usize,
    pub reports: Vec<Column>,
    parameters: Vec<(Column, String)>,
    pub stopwatch: Stopwatch,
}

impl Outputs {
    /// With the plugins of `settings`, which are taken out of those.
    pub fn new(
        name: String,
        settings: &mut OutputSettings,
        model: &Model,
        dim: usize,
        end: Option<f64>,
        comm: Comm,
    ) -> Self {
        let partial = settings.partial.clone();
        let mut plugins = std::mem::take(&mut settings.plugins);
        plugins.retain(|instance| comm.rank() == 0 || partial.contains(&instance.name.text));
        let parameters =
            model.parameters.iter().map(|parameter| (column(parameter), value_of(model, parameter))).collect();
        let stopwatch = Stopwatch::default();
        Self { plugins, partial, comm, name, dim, end, unknowns: 0, reports: columns(model), parameters, stopwatch }
    }

    /// Calls every plugin, side by side, and gives the first error of any rank.
    pub fn each(
        &mut self,
        folder: Option<&OutputFolder>,
        call: impl Fn(&mut dyn Output, &str, &Run, &dyn Folder) -> cutform_plugin::Result<()> + Sync,
    ) -> Result<()> {
        let Self { plugins, comm, name, dim, end, unknowns, reports, parameters, stopwatch, .. } = self;
        let run = Run { name, version: VERSION, dim: *dim, end: *end, unknowns: *unknowns, reports, parameters };
        let parcel = Parcel::default();
        let failure = |Instance { plugin, name }: &mut Instance<dyn Output>| {
            let lent = folder.map(PluginFolder::new);
            let cause =
                call(&mut **plugin, &name.text, &run, lent.as_ref().map_or(&parcel as &dyn Folder, |lent| lent))
                    .err()?;
            Some(match lent.is_some_and(|lent| lent.has_failed()) {
                true => blame(name, &cause).of_kind(ErrorKind::Folder).help(CHECK_FOLDER),
                false => blame(name, &cause).help(CHECK_OPTIONS),
            })
        };
        let plugins = plugins.par_iter_mut().with_max_len(1);
        let failures: Vec<_> = stopwatch.time("output", || plugins.filter_map(failure).collect());
        let delivered = stopwatch.time("output", || parcel.deliver(comm, folder.map(PluginFolder::new)));
        let delivered = delivered.map_err(|cause| Diagnostic::new(cause).of_kind(ErrorKind::Folder).help(CHECK_FOLDER));
        comm.agree(failures.into_iter().next().map_or(delivered, Err))
    }
}
