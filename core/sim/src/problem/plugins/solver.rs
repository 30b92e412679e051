//! Makes a solver plugin the backend of the linear solver.

use cutform_form::Result;
use cutform_linear::{Backend, Matrix};
use cutform_plugin::{Kind, Solver};

use super::{Made, Maker, Request, blamed};

impl Maker<'_, '_> {
    pub fn solver(&mut self, request: &Request) -> Result<Made<dyn Solver>> {
        self.make(request, "solver plugin", |kind| if let Kind::Solver(create) = kind { Some(create) } else { None })
    }
}

impl Backend for Made<dyn Solver> {
    fn factorise(&mut self, Matrix { starts, columns, values }: Matrix) -> cutform_plugin::Result<()> {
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
