// A company's colours, darkened or lightened until text on them is readable.

/** @typedef {number[]} Rgb */

export const DEFAULT_PRIMARY = "#1c6650";
export const DEFAULT_ACCENT = "#f0c05a";
const WHITE = [255, 255, 255];
const BLACK = [0, 0, 0];

/** `#abc` or `#aabbcc`, as the latter. @type {(color: string) => string} */
export const longHex = (color) => (color.length === 4 ? color.replace(/\w/g, "$&$&") : color);

/** @type {(color: string) => Rgb} */
const rgb = (color) => [1, 3, 5].map((at) => parseInt(longHex(color).slice(at, at + 2), 16));

/** @type {(from: Rgb, to: Rgb, share: number) => Rgb} */
const mix = (from, to, share) => from.map((channel, at) => Math.round(channel + (to[at] - channel) * share));

/** WCAG's relative luminance. @param {Rgb} color */
function luminance(color) {
  const [r, g, b] = color.map((c) => c / 255).map((c) => (c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4));
  return 0.2126 * r + 0.7152 * g + 0.0722 * b;
}

/** @type {(a: Rgb, b: Rgb) => number} */
function contrast(a, b) {
  const [dark, light] = [luminance(a), luminance(b)].sort((x, y) => x - y);
  return (light + 0.05) / (dark + 0.05);
}

/** @type {(color: Rgb, towards: Rgb, against: Rgb, ratio: number) => Rgb} */
function adjusted(color, towards, against, ratio) {
  let share = 0;
  while (share < 1 && contrast(mix(color, towards, share), against) < ratio) share += 1 / 64;
  return mix(color, towards, share);
}

/** @param {Api["Appearance"]} [appearance] */
export function applyTheme(appearance) {
  const primary = rgb(appearance?.primaryColor ?? DEFAULT_PRIMARY);
  // Above WCAG's 4.5, since these also lie on tinted backgrounds.
  const brand = adjusted(primary, BLACK, WHITE, 5.6);
  const deep = adjusted(primary, BLACK, WHITE, 14);
  const accent = adjusted(rgb(appearance?.accentColor ?? DEFAULT_ACCENT), WHITE, deep, 4.6);
  for (const [name, color] of Object.entries({ brand, deep, accent, tint: mix(brand, WHITE, 0.92) })) {
    document.documentElement.style.setProperty(`--${name}`, `rgb(${color.join(" ")})`);
  }
}
