// An issued line is always stated before taxes. If its price included them, pricing that line again can be a cent off.

/** @typedef {Api["InvoiceLine"]} Line */

const HALF_A_CENT = 0.005001;

/** @type {(parts: {amount: string}[]) => number} */
const total = (parts) => parts.reduce((sum, { amount }) => sum + Number(amount), 0);

/** @param {string} price */
const isInCents = (price) => !/\.\d\d\d*[1-9]/.test(price);

/** The same line with its taxes in the price, which the server prices to the same total. @type {(line: Line) => Line} */
function withTaxes(line) {
  const percentages = line.taxes.filter(({ unitCode }) => !unitCode);
  const factor = percentages.reduce((sum, { rate }) => sum + Number(rate) / 100, 1);
  const adjustments = line.adjustments.map((one) => ({ ...one, amount: (Number(one.amount) * factor).toFixed(2) }));
  const discounts = total(adjustments.filter(({ kind }) => kind === "discount"));
  const net = line.freeSample ? Number(line.unitPrice) * Number(line.quantity) : Number(line.amount);
  const gross = net + total(line.taxes) + discounts - (total(adjustments) - discounts);
  return { ...line, adjustments, unitPrice: (Number(gross.toFixed(2)) / Number(line.quantity)).toFixed(6) };
}

/** @param {Line} line */
const hadTaxesInPrice = (line) =>
  line.taxes.some(
    (tax) => !tax.unitCode && Math.abs((Number(tax.base) * Number(tax.rate)) / 100 - Number(tax.amount)) > HALF_A_CENT,
  ) ||
  (!isInCents(line.unitPrice) && isInCents(withTaxes(line).unitPrice));

/** The lines as they were first given, as far as that can be told. @param {Line[]} lines */
export function asGiven(lines) {
  const pricesIncludeTax = lines.some(hadTaxesInPrice);
  return { pricesIncludeTax, lines: pricesIncludeTax ? lines.map(withTaxes) : lines };
}
