//! Compares two XML documents element by element.

use std::collections::BTreeMap;

use quick_xml::Reader;
use quick_xml::events::Event;

/// Each element, attribute and namespace declaration in document order, as a path and a value.
pub fn outline(xml: &str) -> Vec<(String, String)> {
    let mut reader = Reader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;
    let (mut entries, mut open) = (Vec::<(String, String)>::new(), Vec::<usize>::new());
    let mut seen = BTreeMap::<String, usize>::new();
    loop {
        match reader.read_event().unwrap() {
            Event::Start(start) => {
                let parent = open.last().map_or("", |index| &entries[*index].0);
                let mut path = format!("{parent}/{}", start.name().into_inner());
                let count = seen.entry(path.clone()).and_modify(|count| *count += 1).or_insert(1);
                if *count > 1 {
                    path += &format!("[{count}]");
                }
                open.push(entries.len());
                entries.push((path.clone(), String::new()));
                let attributes = start.attributes().map(Result::unwrap);
                let attributes =
                    attributes.map(|found| (format!("{path}/@{}", found.key.into_inner()), found.value.into()));
                entries.extend(attributes.collect::<BTreeMap<String, String>>());
            }
            Event::Text(text) if !open.is_empty() => entries[open[open.len() - 1]].1 += text.xml10_content().trim(),
            Event::End(_) => drop(open.pop()),
            Event::Eof => return entries,
            _ => {}
        }
    }
}

/// Panics unless the two agree in everything but the listed differences, each of which must occur.
/// A difference is `-` (theirs only), `+` (ours only) or `~` (another value), and the end of a path.
pub fn assert_same_but_for(theirs: &str, ours: &str, listed: &[&str]) {
    let (theirs, ours) = (outline(theirs), outline(ours));
    let value_in = |outline: &[(String, String)], path: &str| {
        outline.iter().find(|(other, _)| other == path).map(|(_, value)| value.clone())
    };
    let shared = |outline: &[(String, String)], other: &[(String, String)]| {
        Vec::from_iter(outline.iter().map(|(path, _)| path.clone()).filter(|path| value_in(other, path).is_some()))
    };
    assert_eq!(shared(&theirs, &ours), shared(&ours, &theirs), "the order differs");

    let mut found = Vec::new();
    for (sign, outline, other) in [("-", &theirs, &ours), ("+", &ours, &theirs)] {
        for (path, value) in outline {
            let parent = path.rsplit_once('/').unwrap().0;
            match value_in(other, path) {
                None if parent.is_empty() || value_in(other, parent).is_some() => found.push((sign, path)),
                Some(changed) if sign == "-" && changed != *value => found.push(("~", path)),
                _ => {}
            }
        }
    }
    let explains = |entry: &str, (sign, path): &(&str, &String)| {
        entry.split_once(' ').is_some_and(|(listed, end)| listed == *sign && path.ends_with(&format!("/{end}")))
    };
    let unlisted = Vec::from_iter(found.iter().filter(|found| !listed.iter().any(|entry| explains(entry, found))));
    let stale = Vec::from_iter(listed.iter().filter(|entry| !found.iter().any(|found| explains(entry, found))));
    assert!(unlisted.is_empty() && stale.is_empty(), "not listed: {unlisted:#?}\nlisted but not found: {stale:#?}");
}
