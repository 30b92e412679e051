//! Geometries, on both sides of the interface. Shapes cross it in both directions, since one may hold others.

use std::ffi::c_void;

use super::{Arena, Geometry, Handle, Instance, Shape, Sink, Surveyor, WRONG_KIND};
use super::{call, catch_errors, fetch, required, send, slice, slice_mut, survey};
use crate::{Point, Result, Survey};

pub(super) static METHODS: Geometry =
    Geometry { level: Some(level), corners: Some(corners), parts: Some(parts), label: Some(label) };

unsafe fn with_instance(
    instance: *mut c_void,
    error: *const Sink,
    work: impl FnOnce(&crate::Shape) -> Result<()>,
) -> bool {
    // SAFETY: these methods are only handed out with an `Instance`.
    unsafe {
        catch_errors(error, || match &*instance.cast() {
            Instance::Geometry(shape) => work(shape),
            _ => Err(WRONG_KIND.into()),
        })
    }
}

unsafe extern "C" fn level(
    instance: *mut c_void,
    points: *const Point,
    count: usize,
    levels: *mut f64,
    error: *const Sink,
) -> bool {
    // SAFETY: the caller keeps the rules of the interface.
    unsafe { with_instance(instance, error, |shape| shape.level(slice(points, count), slice_mut(levels, count))) }
}

unsafe extern "C" fn corners(
    instance: *mut c_void,
    point: *const Point,
    reach: f64,
    corners: *const Sink,
    error: *const Sink,
) -> bool {
    // SAFETY: the caller keeps the rules of the interface.
    unsafe { with_instance(instance, error, |shape| shape.corners(*point, reach).map(|found| send(corners, &found))) }
}

unsafe extern "C" fn parts(instance: *mut c_void, names: *const Sink, error: *const Sink) -> bool {
    // SAFETY: the caller keeps the rules of the interface.
    unsafe {
        with_instance(instance, error, |shape| {
            shape.parts().iter().for_each(|name| send(names, format!("{}\n", name.replace('\n', " ")).as_bytes()));
            Ok(())
        })
    }
}

unsafe extern "C" fn label(
    instance: *mut c_void,
    points: *const Point,
    count: usize,
    labels: *mut u32,
    error: *const Sink,
) -> bool {
    // SAFETY: the caller keeps the rules of the interface.
    unsafe { with_instance(instance, error, |shape| shape.label(slice(points, count), slice_mut(labels, count))) }
}

pub(super) unsafe extern "C" fn write_survey(instance: *mut c_void, lines: *const Sink, error: *const Sink) -> bool {
    // SAFETY: the caller keeps the rules of the interface.
    unsafe {
        with_instance(instance, error, |shape| {
            send(lines, survey::write(&shape.survey()).as_bytes());
            Ok(())
        })
    }
}

/// Wraps a shape for the other side. The result is valid as long as `arena`.
pub(super) fn lend(shape: &crate::Shape, arena: &Arena) -> Shape {
    Shape { instance: arena.list([Instance::Geometry(shape.clone())]).cast_mut().cast(), methods: &METHODS }
}

/// A geometry on the other side of the interface.
pub(super) struct Foreign {
    handle: Handle,
    methods: Geometry,
    parts: Vec<String>,
    survey: Survey,
}

impl Foreign {
    pub fn new(handle: Handle, methods: Geometry, surveyor: Option<Surveyor>) -> Result<Self> {
        // SAFETY: the methods are those of the instance.
        let names =
            fetch(|names, error| methods.parts.is_none_or(|method| unsafe { method(handle.instance, names, error) }))?;
        let survey = surveyor.and_then(|surveyor| surveyor.survey);
        // SAFETY: as above.
        let lines = fetch(|lines, error| survey.is_none_or(|method| unsafe { method(handle.instance, lines, error) }))?;
        let survey = survey::read(&String::from_utf8_lossy(&lines))?;
        Ok(Self { handle, methods, survey, parts: String::from_utf8_lossy(&names).lines().map(String::from).collect() })
    }
}

impl crate::Geometry for Foreign {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        let level = required(self.methods.level, "level")?;
        let count = points.len().min(levels.len());
        // SAFETY: both slices have `count` items.
        call(|error| unsafe { level(self.handle.instance, points.as_ptr(), count, levels.as_mut_ptr(), error) })
    }

    fn corners(&self, near: Point, reach: f64) -> Result<Vec<Point>> {
        let Some(corners) = self.methods.corners else { return Ok(Vec::new()) };
        // SAFETY: the method is that of the instance.
        let bytes = fetch(|found, error| unsafe { corners(self.handle.instance, &near, reach, found, error) })?;
        Ok(bytes.as_chunks().0.as_chunks().0.iter().map(|point| point.map(f64::from_ne_bytes)).collect())
    }

    fn parts(&self) -> Vec<String> {
        self.parts.clone()
    }

    fn survey(&self) -> Survey {
        self.survey.clone()
    }

    fn label(&self, points: &[Point], labels: &mut [u32]) -> Result<()> {
        labels.fill(0);
        let Some(label) = self.methods.label else { return Ok(()) };
        let count = points.len().min(labels.len());
        // SAFETY: both slices have `count` items.
        call(|error| unsafe { label(self.handle.instance, points.as_ptr(), count, labels.as_mut_ptr(), error) })
    }
}
