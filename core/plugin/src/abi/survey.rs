//! Serialises a geometry's [`Survey`] to lines of text, in which form it crosses the interface.

use crate::{Enclosure, Result, Survey};

pub(super) fn write(survey: &Survey) -> String {
    let numbers = |numbers: &[f64]| Vec::from_iter(numbers.iter().map(|number| format!("{number:e}"))).join(" ");
    let enclosure = |Enclosure { corners, slope }| numbers(&[corners.as_flattened(), &[slope]].concat());
    let lines = (survey.corners.iter().map(|corners| ("corners", numbers(corners.as_flattened()))))
        .chain(survey.spacing.map(|size| ("spacing", numbers(&[size]))))
        .chain(survey.resolution.map(|size| ("resolution", numbers(&[size]))))
        .chain(survey.is_distance.then(|| ("distance", String::new())))
        .chain(survey.enclosure.map(|around| ("enclosure", enclosure(around))))
        .chain(survey.parameters.iter().map(|(name, value)| ("parameter", format!("{name} {value}"))))
        .chain(survey.notes.iter().map(|text| ("note", text.clone())))
        .chain(survey.warnings.iter().map(|text| ("warning", text.clone())));
    lines.map(|(word, rest)| format!("{word} {}\n", rest.replace('\n', " "))).collect()
}

pub(super) fn read(text: &str) -> Result<Survey> {
    let mut survey = Survey::default();
    for line in text.lines() {
        let (word, rest) = line.split_once(' ').unwrap_or((line, ""));
        let numbers = Vec::from_iter(rest.split_whitespace().map_while(|number| number.parse::<f64>().ok()));
        match (word, &numbers[..], rest.split_once(' ')) {
            ("corners", &[a, b, c, d, e, f], _) => survey.corners = Some([[a, b, c], [d, e, f]]),
            ("spacing", &[size], _) => survey.spacing = Some(size),
            ("resolution", &[size], _) => survey.resolution = Some(size),
            ("distance", [], _) => survey.is_distance = true,
            ("enclosure", &[a, b, c, d, e, f, slope], _) => {
                survey.enclosure = Some(Enclosure::new([[a, b, c], [d, e, f]], slope));
            }
            ("parameter", _, Some((name, value))) => survey.parameters.push((name.into(), value.into())),
            ("note", ..) => survey.notes.push(rest.into()),
            ("warning", ..) => survey.warnings.push(rest.into()),
            _ => return Err(format!("its survey has the faulty line `{line}`")),
        }
    }
    Ok(survey)
}
