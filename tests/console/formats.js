import assert from "node:assert/strict";
import { date, dateTime, money, number, parseDate, parseNumber, size } from "../../src/console/assets/lib/format.js";

const plain = (text) => text.replaceAll("\u00a0", " ");

assert.equal(plain(money("1234567.5")), "$ 1.234.567,50");
assert.equal(plain(money("-123456.00")), "$ -123.456,00");
assert.equal(plain(money("999999999999999.99", "USD")), "USD 999.999.999.999.999,99");
assert.equal(plain(size(1536)), "1,5 KB");
assert.equal(date("2027-03-01"), "01/03/2027");
assert.equal(plain(dateTime("2027-03-01T04:59:00Z")), "28/02/2027 11:59 p. m.");

assert.deepEqual(["1/3/2027", "29-02-2028"].map(parseDate), ["2027-03-01", "2028-02-29"]);
for (const text of ["29/02/2027", "12/31/2027", "1/3/27", "01/01/0001", "2027-03-01", ""])
  assert.equal(parseDate(text), null, text);

const typed = {
  "25.000": "25000",
  "$ 1.500,50": "1500.50",
  1500.5: "1500.5",
  "0,966": "0.966",
  0.966: "0.966",
  "19 %": "19",
};
for (const [text, value] of Object.entries(typed)) assert.equal(parseNumber(text, { isMoney: true }), value);
for (const text of ["25,000", "1500.000", "1,500.50", "1.50.0", "-1", "1e3", "", "mil"])
  assert.equal(parseNumber(text, { isMoney: true }), null, text);

// Whatever is shown reads back as the same number.
let seed = 20_270_301;
const below = (limit) => (seed = (seed * 48_271) % 2_147_483_647) % limit;
for (let round = 0; round < 5000; round++) {
  const fraction = String(below(1_000_000)).slice(0, below(7)).replace(/0+$/, "");
  const value = below(10 ** (1 + below(9))) + (fraction && `.${fraction}`);
  assert.equal(parseNumber(number(value)), String(value));
}
