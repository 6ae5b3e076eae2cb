// Seeded invoices are issued through the API, and then opened in the form, which must price them as they were.

import assert from "node:assert/strict";
import { money } from "../../src/console/assets/lib/format.js";
import { play, scene } from "./browser.js";

let seed = 20_270_115;
const below = (limit) => (seed = (seed * 48_271) % 2_147_483_647) % limit;
const oneOf = (...choices) => choices[below(choices.length)];

const iva = { code: "01", percent: "19" };
const line = (quantity, unitPrice, more) => ({ description: "Artículo", quantity, unitPrice, taxes: [iva], ...more });
const randomLine = () =>
  line(oneOf("1", "7", "2.5", "130"), String(5000 + below(900_000)), {
    taxes: oneOf([iva], [iva], [], [{ code: "04", percent: "8" }], [iva, { code: "34", perUnit: "18", units: "350" }]),
    discount: oneOf(undefined, { percent: "12.5" }, { amount: "333" }),
    charges: oneOf([], [], [{ amount: "101" }]),
  });
const randomInvoice = () => ({
  pricesIncludeTax: oneOf(true, true, false),
  lines: Array.from({ length: 1 + below(4) }, randomLine),
  allowances: oneOf([], [{ percent: "3" }], [{ amount: "777" }]),
  tip: oneOf(undefined, { percent: "10" }, { amount: "300" }),
});
const invoices = [
  { pricesIncludeTax: true, lines: [line("7", "3500"), line("1", "9900"), line("1", "100")] },
  { lines: [line("1", "295000000")], allowances: [{ amount: "50000" }], tip: { amount: "3000" } },
  {
    lines: [
      line("2", "500", { withholdings: [{ code: "06", percent: "2.5" }] }),
      line("1", "80", { freeSample: true }),
    ],
  },
  ...Array.from({ length: 20 }, randomInvoice),
];

await play(async (arrive) => {
  const admin = await (await arrive()).signIn(scene.admin);
  for (const invoice of invoices) {
    const headers = { Authorization: `Bearer ${scene.token}` };
    const reply = await fetch(`${scene.url}/api/v1/dian/documents`, {
      method: "POST",
      headers: { ...headers, "Content-Type": "application/json" },
      body: JSON.stringify(invoice),
    });
    assert.equal(reply.status, 202);
    const { id, totals } = await reply.json();
    for (const [screen, title] of [
      ["credit-note", "Nueva nota crédito"],
      ["correction", "Corregir factura"],
    ]) {
      await admin.open(`/invoices/${id}/${screen}`);
      await admin.at(title);
      const shown = admin.page
        .locator(".totals-card")
        .locator(".payable dd, .notice")
        .filter({ hasNotText: /^\$\s0,00$/ });
      assert.equal(await shown.innerText(), money(totals.payable), `${screen} of ${JSON.stringify(invoice)}`);
    }
  }
});
