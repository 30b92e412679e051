//! Plugins for the tests. This file is built as a library of its own, and is also linked into the suite.
//!
//! Each can `fail` by a `panic`, an `error` or a `nan`.

use cutform_plugin::{
    Folder, Frame, Function, Geometry, Kind, Matrix, OptionKind, OptionSpec, Options, Output, Plugin, Point, Result,
    Run, Shape, Signature, Solver, Step, Summary, Survey,
};

const FAIL: OptionSpec = OptionSpec::new("fail", OptionKind::Choice { among: "no, panic, error, nan" }, "").or("no");
const AFTER: OptionSpec = OptionSpec::new("after", OptionKind::Number { unit: "1" }, "").or("-1");

/// An injected fault: `mode` takes effect once a number that the plugin chooses exceeds `limit`.
struct Fault {
    mode: String,
    limit: f64,
}

impl Fault {
    fn new(options: &Options) -> Result<Self> {
        Ok(Self { mode: options.text("fail")?.into(), limit: options.number("after")? })
    }

    /// Fails if `number` is past the limit. The caller multiplies its result by this factor, which is 1 or NaN.
    fn at(&self, number: f64) -> Result<f64> {
        match self.mode.as_str() {
            "panic" if number > self.limit => panic!("as asked"),
            "error" if number > self.limit => Err("as asked".into()),
            "nan" if number > self.limit => Ok(f64::NAN),
            _ => Ok(1.0),
        }
    }
}

/// Another shape, mirrored in the line x = y.
pub const MIRRORED: Plugin = Plugin {
    name: "mirrored",
    summary: "",
    options: &[OptionSpec::new("shape", OptionKind::Shape, ""), FAIL, AFTER],
    kind: Kind::Geometry(&|options| {
        Ok(Box::new(Mirrored { shape: options.shape("shape")?, fault: Fault::new(options)? }))
    }),
};

struct Mirrored {
    shape: Shape,
    fault: Fault,
}

fn mirrored(points: &[Point]) -> Vec<Point> {
    points.iter().map(|&[x, y, z]| [y, x, z]).collect()
}

impl Geometry for Mirrored {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        self.shape.level(&mirrored(points), levels)?;
        points.iter().zip(levels).try_for_each(|(point, level)| self.fault.at(point[0]).map(|factor| *level *= factor))
    }

    fn corners(&self, near: Point, reach: f64) -> Result<Vec<Point>> {
        Ok(mirrored(&self.shape.corners(mirrored(&[near])[0], reach)?))
    }

    fn parts(&self) -> Vec<String> {
        self.shape.parts()
    }

    fn label(&self, points: &[Point], labels: &mut [u32]) -> Result<()> {
        self.shape.label(&mirrored(points), labels)
    }
}

/// A strip that reads its width from a file, and suggests a grid.
pub const STRIP: Plugin = Plugin {
    name: "strip",
    summary: "",
    options: &[OptionSpec::new("file", OptionKind::Path, "")],
    kind: Kind::Geometry(&|options| {
        let text = std::fs::read_to_string(options.text("file")?).map_err(|error| error.to_string())?;
        Ok(Box::new(Strip { width: text.parse().map_err(|_| "no width")? }))
    }),
};

struct Strip {
    width: f64,
}

impl Geometry for Strip {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        points.iter().zip(levels).for_each(|(point, level)| *level = self.width - point[1]);
        Ok(())
    }

    fn survey(&self) -> Survey {
        let mut survey = Survey::default();
        survey.corners = Some([[0.0; 3], [2.0, 1.0, 0.0]]);
        survey.spacing = Some(0.25);
        survey.parameters.push(("strip_width".into(), format!("{} [m]", self.width)));
        survey.notes.push("a strip".into());
        survey.warnings.push("only a strip".into());
        survey
    }
}

/// A boundary condition whose source is the option `text`.
pub const VERBATIM: Plugin = Plugin {
    name: "verbatim",
    summary: "",
    options: &[OptionSpec::new("text", OptionKind::Text, "").or("no condition"), FAIL, AFTER],
    kind: Kind::Boundary(&|options| {
        Fault::new(options)?.at(0.0)?;
        Ok(Box::new(options.text("text")?.to_owned()))
    }),
};

/// exp(a) sin(b / 1 m). Its fault is triggered by a.
pub const WAVE: Plugin = Plugin {
    name: "wave",
    summary: "",
    options: &[FAIL, AFTER],
    kind: Kind::Function(Signature { arguments: &["", "m"], value: "1", derivatives: 2 }, &|options| {
        Ok(Box::new(Fault::new(options)?))
    }),
};

impl Function for Fault {
    fn evaluate(&self, orders: &[u32], arguments: &[&[f64]], values: &mut [f64]) -> Result<()> {
        for ((&a, &b), value) in arguments[0].iter().zip(arguments[1]).zip(values) {
            *value = self.at(a)? * a.exp() * [b.sin(), b.cos(), -b.sin()][orders[1] as usize];
        }
        Ok(())
    }
}

/// A Jacobi preconditioner. Its fault is triggered by the number of factorisations.
pub const JACOBI: Plugin = Plugin {
    name: "jacobi",
    summary: "",
    options: &[FAIL, AFTER],
    kind: Kind::Solver(&|options| {
        Ok(Box::new(Jacobi { fault: Fault::new(options)?, diagonal: Vec::new(), factorisations: 0 }))
    }),
};

struct Jacobi {
    fault: Fault,
    diagonal: Vec<f64>,
    factorisations: u32,
}

impl Solver for Jacobi {
    fn factorise(&mut self, matrix: &Matrix) -> Result<()> {
        let on_diagonal = |row| matrix.row(row).find_map(|(column, value)| (column == row).then_some(value));
        self.diagonal = (0..matrix.size()).filter_map(on_diagonal).collect();
        self.factorisations += 1;
        Ok(())
    }

    fn solve(&mut self, vector: &mut [f64]) -> Result<()> {
        let factor = self.fault.at(self.factorisations.into())?;
        vector.iter_mut().zip(&self.diagonal).for_each(|(entry, diagonal)| *entry *= factor / diagonal);
        Ok(())
    }
}

/// An output that logs the arguments of every call. Its fault is triggered by the time.
pub const ECHO: Plugin = Plugin {
    name: "echo",
    summary: "",
    options: &[OptionSpec::new("file", OptionKind::Text, "").or("echo.txt"), FAIL, AFTER],
    kind: Kind::Output(&|options| {
        Ok(Box::new(Echo { fault: Fault::new(options)?, file: options.text("file")?.into(), steps: 0 }))
    }),
};

struct Echo {
    fault: Fault,
    file: String,
    steps: u8,
}

impl Output for Echo {
    fn wants_frames(&self) -> bool {
        true
    }

    fn start(&mut self, run: &Run, folder: &dyn Folder) -> Result<()> {
        folder.append(&self.file, format!("{run:?}\n").as_bytes())
    }

    fn resume(&mut self, _: &Run, saved: &[u8], _: &dyn Folder) -> Result<()> {
        self.steps = saved[0];
        Ok(())
    }

    fn step(&mut self, _: &Run, step: &Step, folder: &dyn Folder) -> Result<()> {
        self.fault.at(step.time)?;
        self.steps += 1;
        folder.append(&self.file, format!("{} {step:?}\n", self.steps).as_bytes())
    }

    fn frame(&mut self, _: &Run, frame: &Frame, folder: &dyn Folder) -> Result<()> {
        folder.append(&self.file, format!("{frame:?}\n").as_bytes())
    }

    fn save(&self) -> Result<Vec<u8>> {
        Ok(vec![self.steps])
    }

    fn finish(&mut self, _: &Run, summary: &Summary, folder: &dyn Folder) -> Result<()> {
        let seconds = &Vec::from_iter(summary.seconds.iter().map(|&(phase, _)| (phase, 0.0)));
        folder.write("echo-end.txt", format!("{:?}", Summary { seconds, ..*summary }).as_bytes())
    }
}

cutform_plugin::export!(MIRRORED, STRIP, VERBATIM, WAVE, JACOBI, ECHO);
