//! Makes a solver plugin the backend of the linear solver.

use cutform_diagnostic::Result;
use cutform_form::Name;
use cutform_linear::{Backend, CsrView};
use cutform_plugin::{Create, Kind, Options, Solver};

use super::{Factory, Instance, Request, blamed};

/// How to make a solver plugin. One serves a single pattern, so each grid has its own.
pub(crate) struct SolverRecipe {
    name: Name,
    create: Create<dyn Solver>,
    options: Options,
}

impl std::fmt::Debug for SolverRecipe {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.name.text)
    }
}

impl SolverRecipe {
    pub fn make(&self) -> Result<Instance<dyn Solver>> {
        Request::named(self.name.clone()).create(self.create, &self.options)
    }
}

impl Factory<'_, '_> {
    pub fn solver(&mut self, request: &Request) -> Result<SolverRecipe> {
        let select = |kind| if let Kind::Solver(create) = kind { Some(create) } else { None };
        let (plugin, create) = request.find("solver plugin", &[], select)?;
        let recipe =
            SolverRecipe { name: request.name.clone(), create, options: self.options(request, &plugin)?.options };
        recipe.make().map(|_| recipe)
    }
}

impl Backend for Instance<dyn Solver> {
    fn factorise(&mut self, CsrView { starts, columns, values }: CsrView) -> cutform_plugin::Result<()> {
        let result = self.plugin.factorise(&cutform_plugin::Matrix { starts, columns, values });
        result.map_err(|cause| blamed(&self.name.text, &cause))
    }

    fn solve(&mut self, vector: &mut [f64]) -> cutform_plugin::Result<()> {
        let result = self.plugin.solve(vector).and_then(|()| match vector.iter().find(|entry| !entry.is_finite()) {
            Some(entry) => Err(format!("its solution holds {entry}")),
            None => Ok(()),
        });
        result.map_err(|cause| blamed(&self.name.text, &cause))
    }

    fn inexact(&self) -> String {
        blamed(&self.name.text, "iterating on its solutions does not solve the system")
    }
}
