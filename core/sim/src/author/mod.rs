//! Tools for a form's author: [`preview`] and [`verify`] a case, get an [`Explanation`] of it, and [`sweep`] its parameters.

mod chart;
mod differences;
mod explain;
mod market;
mod preview;
mod rates;
mod sweep;
mod table;
mod verify;

use cutform_form::Diagnostic;
use cutform_plugin::Folder;

pub use self::explain::Explanation;
pub use self::market::matrix_market;
pub use self::preview::preview;
pub use self::sweep::sweep;
pub use self::verify::{Sources, verify};
use crate::Error;
use crate::record::{CHECK_FOLDER, OutputFolder};

fn write(folder: &OutputFolder, name: &str, contents: &[u8]) -> Result<(), Error> {
    folder.write(name, contents).map_err(|cause| Error::Failure(Diagnostic::new(cause).help(CHECK_FOLDER)))
}
