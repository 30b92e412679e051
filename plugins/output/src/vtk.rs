//! `fields_NNNN.vtu` for each drawn state, and `fields.pvd`, which lists them with their times.
//!
//! In a distributed run each rank makes `fields_NNNN_RANK.vtu`, and `fields_NNNN.pvtu` joins those.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use cutform_plugin::{
    Folder, Frame, Kind, OptionKind, OptionSpec, Options, Output, Plugin, Result, Run, Sampled, register,
};

use crate::last_mesh::LastMesh;

register! {
    Plugin {
        name: "vtu",
        summary: "the fields as VTK files, with a time index for ParaView",
        options: &[OptionSpec::new("piece", OptionKind::Numbers { unit: "1" }, "set by a distributed run: this rank, and the number of ranks").or("[0, 1]")],
        kind: Kind::Output(&|options| Ok(Box::new(Vtk::new(options)?))),
    }
}

const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>";

// VTK's numbers for the types of cells.
const VTK_LINE: u8 = 3;
const VTK_TRIANGLE: u8 = 5;
const VTK_QUAD: u8 = 9;
const VTK_TETRA: u8 = 10;
const VTK_HEXAHEDRON: u8 = 12;

/// Writes each frame as an unstructured grid in VTK's XML format, with its arrays in base64.
#[derive(Default)]
struct Vtk {
    /// The XML of the points and the cells. It is reused until the mesh changes.
    geometry: String,
    last_mesh: LastMesh,
    /// The entries of `fields.pvd` so far.
    index: String,
    rank: usize,
    ranks: usize,
}

impl Vtk {
    fn new(options: &Options) -> Result<Self> {
        match *options.numbers("piece")? {
            [rank, ranks] if (0.0..ranks).contains(&rank) && ranks <= 1e6 => {
                Ok(Self { rank: rank as usize, ranks: ranks as usize, ..Self::default() })
            }
            _ => Err("`piece` is not a rank and a number of ranks; leave it out".into()),
        }
    }

    /// The `.pvtu` file, which lists the pieces of a frame from all ranks.
    fn parallel_index(&self, frame: &Frame, stem: &str) -> String {
        let array = |name: &str, components: usize| {
            format!("<PDataArray type=\"Float64\" Name=\"{}\" NumberOfComponents=\"{components}\"/>\n", escaped(name))
        };
        let fields: String = frame.values.iter().map(|field| array(&field.column.name, padded(field).len())).collect();
        let pieces: String = (0..self.ranks).map(|rank| format!("<Piece Source=\"{stem}_{rank}.vtu\"/>\n")).collect();
        format!(
            "{DECLARATION}\n<VTKFile type=\"PUnstructuredGrid\" version=\"1.0\" byte_order=\"LittleEndian\">\n\
             <PUnstructuredGrid GhostLevel=\"0\">\n<PPoints>\n{}</PPoints>\n<PPointData>\n{fields}</PPointData>\n\
             {pieces}</PUnstructuredGrid>\n</VTKFile>\n",
            array("points", 3)
        )
    }

    fn write_index(&self, folder: &dyn Folder) -> Result<()> {
        let index = format!(
            "{DECLARATION}\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n{}</Collection>\n</VTKFile>\n",
            self.index
        );
        folder.write("fields.pvd", index.as_bytes())
    }
}

impl Output for Vtk {
    fn wants_frames(&self) -> bool {
        true
    }

    fn save(&self) -> Result<Vec<u8>> {
        Ok(self.index.clone().into())
    }

    fn resume(&mut self, _: &Run, saved: &[u8], folder: &dyn Folder) -> Result<()> {
        self.index = String::from_utf8_lossy(saved).into_owned();
        self.write_index(folder)
    }

    fn frame(&mut self, run: &Run, frame: &Frame, folder: &dyn Folder) -> Result<()> {
        if self.last_mesh.update(frame) {
            self.geometry = geometry(frame, run.dim);
        }
        let mut file = format!(
            "{DECLARATION}\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"LittleEndian\" \
             header_type=\"UInt64\">\n<UnstructuredGrid>\n<Piece NumberOfPoints=\"{}\" NumberOfCells=\"{}\">\n{}<PointData>\n",
            frame.points.len(),
            frame.ends.len(),
            self.geometry,
        );
        for field in frame.values {
            let entries = padded(field);
            let at = |vertex: usize| {
                entries.iter().map(move |entry| entry.map_or(0.0, |values| values[vertex]).to_le_bytes())
            };
            array(&mut file, "Float64", &field.column.name, entries.len(), (0..frame.points.len()).flat_map(at));
        }
        file += "</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n";

        let stem = format!("fields_{:04}", frame.number);
        let mut name = format!("{stem}.vtu");
        if self.ranks > 1 {
            folder.write(&format!("{stem}_{}.vtu", self.rank), file.as_bytes())?;
            if self.rank > 0 {
                return Ok(());
            }
            name = format!("{stem}.pvtu");
            file = self.parallel_index(frame, &stem);
        }
        folder.write(&name, file.as_bytes())?;
        self.index += &format!("<DataSet timestep=\"{:e}\" part=\"0\" file=\"{name}\"/>\n", frame.time);
        self.write_index(folder)
    }
}

fn geometry(frame: &Frame, dim: usize) -> String {
    let cell_type = |cell: &[u32]| match (dim, cell.len()) {
        (1, _) => [VTK_LINE],
        (2, 3) => [VTK_TRIANGLE],
        (2, _) => [VTK_QUAD],
        (_, 4) => [VTK_TETRA],
        _ => [VTK_HEXAHEDRON],
    };
    let mut text = String::from("<Points>\n");
    array(&mut text, "Float64", "points", 3, frame.points.as_flattened().iter().map(|x| x.to_le_bytes()));
    text += "</Points>\n<Cells>\n";
    array(&mut text, "Int32", "connectivity", 1, frame.connectivity.iter().map(|vertex| vertex.to_le_bytes()));
    array(&mut text, "Int32", "offsets", 1, frame.ends.iter().map(|end| end.to_le_bytes()));
    array(&mut text, "UInt8", "types", 1, frame.cells().map(cell_type));
    text + "</Cells>\n"
}

/// The components of a field, padded with `None` to the 3 of a vector or the 3×3 of a matrix that VTK expects.
fn padded(field: &Sampled) -> Vec<Option<&[f64]>> {
    let entry = |at: usize| &field.entries[at][..];
    match field.shape[..] {
        [length @ ..=3] => (0..3).map(|i| (i < length).then(|| entry(i))).collect(),
        [rows @ ..=3, columns @ ..=3] => (0..9)
            .map(|at| (at / 3, at % 3))
            .map(|(i, j)| (i < rows && j < columns).then(|| entry(i * columns + j)))
            .collect(),
        _ => (0..field.entries.len()).map(|at| Some(entry(at))).collect(),
    }
}

/// Appends a `DataArray` element. Its data are their length in bytes, as a `UInt64`, and then the values.
fn array<const N: usize>(
    text: &mut String,
    kind: &str,
    name: &str,
    components: usize,
    values: impl Iterator<Item = [u8; N]>,
) {
    let mut bytes = vec![0; 8];
    values.for_each(|value| bytes.extend_from_slice(&value));
    let length = bytes.len() as u64 - 8;
    bytes[..8].copy_from_slice(&length.to_le_bytes());
    *text += &format!(
        "<DataArray type=\"{kind}\" Name=\"{}\" NumberOfComponents=\"{components}\" format=\"binary\">",
        escaped(name)
    );
    STANDARD.encode_string(bytes, text);
    *text += "</DataArray>\n";
}

pub(crate) fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        '&' | '<' | '>' | '"' | '\'' | '\t' | '\n' | '\r' => format!("&#{};", u32::from(c)),
        // XML has no way to write these.
        ..' ' | '\u{fffe}' | '\u{ffff}' => char::REPLACEMENT_CHARACTER.to_string(),
        _ => c.to_string(),
    };
    text.chars().map(escape).collect()
}
