//! Measures text, and embeds the glyphs that were used.

use std::collections::BTreeMap;

use anyhow::anyhow;
use pdf_writer::types::{CidFontType, FontFlags, SystemInfo, UnicodeCmap};
use pdf_writer::{Filter, Name, Pdf, Rect, Ref, Str};
use subsetter::GlyphRemapper;
use ttf_parser::{Face, GlyphId};

use super::canvas::deflate;

const IDENTITY: SystemInfo = SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };

pub struct Font {
    pub name: Name<'static>,
    file: &'static [u8],
    face: Face<'static>,
    subset: GlyphRemapper,
    letters: BTreeMap<u16, char>,
    /// Finding a glyph is slow, and a long invoice asks for the same few over and over.
    known: BTreeMap<char, (char, GlyphId, f32)>,
}

impl Font {
    pub fn new(name: &'static str, file: &'static [u8]) -> anyhow::Result<Self> {
        let (name, face, subset) = (Name(name.as_bytes()), Face::parse(file, 0)?, GlyphRemapper::new());
        Ok(Self { name, file, face, subset, letters: BTreeMap::new(), known: BTreeMap::new() })
    }

    /// The letter that is drawn, its glyph and its width at size 1. What the font lacks becomes U+FFFD.
    fn glyph(&mut self, letter: char) -> (char, GlyphId, f32) {
        let face = &self.face;
        *self.known.entry(letter).or_insert_with(|| {
            let found =
                [letter, char::REPLACEMENT_CHARACTER].into_iter().find_map(|one| Some((one, face.glyph_index(one)?)));
            let (drawn, glyph) = found.unwrap_or((letter, GlyphId(0)));
            (drawn, glyph, advance(face, glyph))
        })
    }

    pub fn width(&mut self, text: &str, size: f32) -> f32 {
        text.chars().map(|letter| self.glyph(letter).2).sum::<f32>() * size
    }

    pub fn encode(&mut self, text: &str) -> Vec<u8> {
        let codes = text.chars().map(|letter| {
            let (drawn, glyph, _) = self.glyph(letter);
            let code = self.subset.remap(glyph.0);
            self.letters.entry(code).or_insert(drawn);
            code
        });
        codes.flat_map(u16::to_be_bytes).collect()
    }

    pub fn embed(&self, pdf: &mut Pdf, next: &mut Ref) -> anyhow::Result<Ref> {
        let [font, glyphs, descriptor, file, unicode] = [(); 5].map(|()| next.bump());
        let Self { name, ref face, .. } = *self;
        pdf.type0_font(font)
            .base_font(name)
            .encoding_predefined(Name(b"Identity-H"))
            .descendant_font(glyphs)
            .to_unicode(unicode);
        pdf.cid_font(glyphs)
            .subtype(CidFontType::Type2)
            .base_font(name)
            .system_info(IDENTITY)
            .font_descriptor(descriptor)
            .cid_to_gid_map_predefined(Name(b"Identity"))
            .widths()
            .consecutive(0, self.subset.remapped_gids().map(|glyph| advance(face, GlyphId(glyph)) * 1000.0));

        let scaled = |units: i16| f32::from(units) * 1000.0 / f32::from(face.units_per_em());
        let bounds = face.global_bounding_box();
        pdf.font_descriptor(descriptor)
            .name(name)
            .flags(FontFlags::SYMBOLIC)
            .bbox(Rect::new(scaled(bounds.x_min), scaled(bounds.y_min), scaled(bounds.x_max), scaled(bounds.y_max)))
            .italic_angle(0.0)
            .ascent(scaled(face.ascender()))
            .descent(scaled(face.descender()))
            .cap_height(scaled(face.capital_height().unwrap_or(face.ascender())))
            .stem_v(80.0)
            .font_file2(file);
        let subset = subsetter::subset(self.file, 0, &self.subset).map_err(|error| anyhow!("font subset: {error}"))?;
        pdf.stream(file, &deflate(&subset)?).filter(Filter::FlateDecode);

        let mut letters = UnicodeCmap::<u16>::new(Name(b"Letters"), IDENTITY);
        self.letters.iter().for_each(|(code, letter)| letters.pair(*code, *letter));
        pdf.cmap(unicode, &letters.finish());
        Ok(font)
    }
}

fn advance(face: &Face, glyph: GlyphId) -> f32 {
    f32::from(face.glyph_hor_advance(glyph).unwrap_or_default()) / f32::from(face.units_per_em())
}
