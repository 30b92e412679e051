//! Plugins for the tests. This file is built as a library of its own, and is also linked into the suite.
//!
//! Each can `fail` by a `panic`, an `error` or a `nan`.

use cutform_plugin::{
    Folder, Frame, Function, Geometry, Kind, Matrix, OptionKind, OptionSpec, Options, Output, Plugin, Point, Result,
    Run, Shape, Signature, Solver, Step, Summary, Survey,
};

const FAIL: OptionSpec = OptionSpec::new("fail", OptionKind::Choice { among: "no, panic, error, nan" }, "").or("no");
const AFTER: OptionSpec = OptionSpec::new("after", OptionKind::Number { unit: "1" }, "").or("-1");

/// How it fails, once some number has passed a limit.
struct Fault(String, f64);

impl Fault {
    fn new(options: &Options) -> Result<Self> {
        Ok(Self(options.text("fail")?.into(), options.number("after")?))
    }

    /// 1, or else NaN.
    fn at(&self, number: f64) -> Result<f64> {
        match self.0.as_str() {
            "panic" if number > self.1 => panic!("as asked"),
            "error" if number > self.1 => Err("as asked".into()),
            "nan" if number > self.1 => Ok(f64::NAN),
            _ => Ok(1.0),
        }
    }
}

/// Another shape, mirrored in the line x = y.
pub const MIRRORED: Plugin = Plugin {
    name: "mirrored",
    summary: "",
    options: &[OptionSpec::new("shape", OptionKind::Shape, ""), FAIL, AFTER],
    kind: Kind::Geometry(&|options| Ok(Box::new(Mirrored(options.shape("shape")?, Fault::new(options)?)))),
};

struct Mirrored(Shape, Fault);

fn mirrored(points: &[Point]) -> Vec<Point> {
    points.iter().map(|&[x, y, z]| [y, x, z]).collect()
}

impl Geometry for Mirrored {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        self.0.level(&mirrored(points), levels)?;
        points.iter().zip(levels).try_for_each(|(point, level)| self.1.at(point[0]).map(|one| *level *= one))
    }

    fn corners(&self, near: Point, reach: f64) -> Result<Vec<Point>> {
        Ok(mirrored(&self.0.corners(mirrored(&[near])[0], reach)?))
    }

    fn parts(&self) -> Vec<String> {
        self.0.parts()
    }

    fn label(&self, points: &[Point], labels: &mut [u32]) -> Result<()> {
        self.0.label(&mirrored(points), labels)
    }
}

/// A strip whose width stands in a file, and which brings its own grid.
pub const STRIP: Plugin = Plugin {
    name: "strip",
    summary: "",
    options: &[OptionSpec::new("file", OptionKind::Path, "")],
    kind: Kind::Geometry(&|options| {
        let text = std::fs::read_to_string(options.text("file")?).map_err(|error| error.to_string())?;
        Ok(Box::new(Strip(text.parse().map_err(|_| "no width")?)))
    }),
};

struct Strip(f64);

impl Geometry for Strip {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        points.iter().zip(levels).for_each(|(point, level)| *level = self.0 - point[1]);
        Ok(())
    }

    fn survey(&self) -> Survey {
        let mut survey = Survey::default();
        (survey.corners, survey.spacing) = (Some([[0.0; 3], [2.0, 1.0, 0.0]]), Some(0.25));
        survey.parameters.push(("strip_width".into(), format!("{} [m]", self.0)));
        survey.notes.push("a strip".into());
        survey.warnings.push("only a strip".into());
        survey
    }
}

/// Gives the text that it is given.
pub const VERBATIM: Plugin = Plugin {
    name: "verbatim",
    summary: "",
    options: &[OptionSpec::new("text", OptionKind::Text, "").or("no condition"), FAIL, AFTER],
    kind: Kind::Boundary(&|options| {
        Fault::new(options)?.at(0.0)?;
        Ok(Box::new(options.text("text")?.to_owned()))
    }),
};

/// exp(a) sin(b / 1 m), which fails by a.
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

/// Divides by the diagonal, and fails by the number of matrices that it has seen.
pub const JACOBI: Plugin = Plugin {
    name: "jacobi",
    summary: "",
    options: &[FAIL, AFTER],
    kind: Kind::Solver(&|options| Ok(Box::new(Jacobi(Fault::new(options)?, Vec::new(), 0.0)))),
};

struct Jacobi(Fault, Vec<f64>, f64);

impl Solver for Jacobi {
    fn factorise(&mut self, matrix: &Matrix) -> Result<()> {
        self.1 = (0..matrix.size()).flat_map(|row| matrix.row(row).find(|entry| entry.0 == row)).map(|e| e.1).collect();
        self.2 += 1.0;
        Ok(())
    }

    fn solve(&mut self, vector: &mut [f64]) -> Result<()> {
        let one = self.0.at(self.2)?;
        vector.iter_mut().zip(&self.1).for_each(|(entry, diagonal)| *entry *= one / diagonal);
        Ok(())
    }
}

/// Writes down all that it is shown, and fails by the time.
pub const ECHO: Plugin = Plugin {
    name: "echo",
    summary: "",
    options: &[OptionSpec::new("file", OptionKind::Text, "").or("echo.txt"), FAIL, AFTER],
    kind: Kind::Output(&|options| Ok(Box::new(Echo(Fault::new(options)?, options.text("file")?.into(), 0)))),
};

/// With its file, and the number of steps that it has seen.
struct Echo(Fault, String, u8);

impl Output for Echo {
    fn wants_frames(&self) -> bool {
        true
    }

    fn start(&mut self, run: &Run, folder: &dyn Folder) -> Result<()> {
        folder.append(&self.1, format!("{run:?}\n").as_bytes())
    }

    fn resume(&mut self, _: &Run, saved: &[u8], _: &dyn Folder) -> Result<()> {
        self.2 = saved[0];
        Ok(())
    }

    fn step(&mut self, _: &Run, step: &Step, folder: &dyn Folder) -> Result<()> {
        self.0.at(step.time)?;
        self.2 += 1;
        folder.append(&self.1, format!("{} {step:?}\n", self.2).as_bytes())
    }

    fn frame(&mut self, _: &Run, frame: &Frame, folder: &dyn Folder) -> Result<()> {
        folder.append(&self.1, format!("{frame:?}\n").as_bytes())
    }

    fn save(&self) -> Result<Vec<u8>> {
        Ok(vec![self.2])
    }

    fn finish(&mut self, _: &Run, summary: &Summary, folder: &dyn Folder) -> Result<()> {
        let seconds = &Vec::from_iter(summary.seconds.iter().map(|&(phase, _)| (phase, 0.0)));
        folder.write("echo-end.txt", format!("{:?}", Summary { seconds, ..*summary }).as_bytes())
    }
}

cutform_plugin::export!(MIRRORED, STRIP, VERBATIM, WAVE, JACOBI, ECHO);
