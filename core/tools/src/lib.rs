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

use cutform_engine::Error;
pub use cutform_engine::Sources;
use cutform_io::OutputFolder;

pub use self::explain::Explanation;
pub use self::market::matrix_market;
pub use self::preview::preview;
pub use self::sweep::sweep;
pub use self::verify::verify;

fn write(folder: &OutputFolder, name: &str, contents: &[u8]) -> Result<(), Error> {
    folder.put(name, contents).map_err(Error::Failure)
}
