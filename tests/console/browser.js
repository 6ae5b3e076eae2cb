// Drives the console in headless Chromium. A script fails on any console error, or request to another host.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import axe from "axe-core";
import { chromium } from "playwright-core";

/** What the Rust test has set up. */
export const scene = JSON.parse(readFileSync("scene.json", "utf8"));

export const fixture = (name) => fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url));

const WIDTHS = { phone: { width: 375, height: 740 }, desktop: { width: 1280, height: 800 } };
const SCREENSHOTS = process.env.LEGAJO_SCREENSHOTS;
const faults = [];

/** Runs `script` with a function that opens a browser profile of its own for each person. */
export async function play(script) {
  const browser = await chromium.launch({
    executablePath: execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim(),
    args: ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
  });
  let latest;
  try {
    await script(async () => {
      // A foreign locale and zone show up whatever is not written as in Colombia.
      const context = await browser.newContext({ viewport: WIDTHS.desktop, locale: "es-MX", timezoneId: "Asia/Tokyo" });
      context.setDefaultTimeout(30_000);
      return (latest = new User(await context.newPage()));
    });
    assert.deepEqual(faults, []);
  } catch (error) {
    console.error(faults, await latest?.page.locator("body").innerText());
    throw error;
  } finally {
    await browser.close();
  }
}

class User {
  #expected = [];

  constructor(page) {
    this.page = page;
    page.on("pageerror", (error) => faults.push(error.stack));
    page.on("dialog", (dialog) => faults.push(`a script opened: ${dialog.message()}`) && dialog.dismiss());
    page.on("request", (request) => {
      if (/^(http|ws)/.test(request.url()) && !request.url().startsWith(scene.url)) faults.push(request.url());
    });
    page.on("console", (message) => {
      const isExpected = this.#expected.some((part) => message.text().includes(part));
      if (message.type() === "error" && !isExpected) faults.push(`${message.text()} ${message.location().url}`);
    });
  }

  /** The topmost dialog, or else the page. */
  get #front() {
    return this.page.locator("body:not(:has(dialog[open])), dialog[open]:last-of-type").last();
  }

  control = (role, name) => this.#front.getByRole(role, { name, exact: true });
  field = (label) => this.#front.getByLabel(label, { exact: true });
  press = (name) => this.control("button", name).first().click();
  follow = (name) => this.control("link", name).first().click();
  tab = (name) => this.control("tab", name).click();
  at = (heading) => this.page.getByRole("heading", { level: 1, name: heading }).waitFor();
  sees = (text) => this.page.getByText(text).filter({ visible: true }).first().waitFor();
  stopsSeeing = (text) => this.page.getByText(text).first().waitFor({ state: "hidden" });
  open = (path) => this.page.goto(`${scene.url}/#${path}`);
  menu = () => this.page.getByRole("navigation", { name: "Principal" }).getByRole("link").allInnerTexts();

  async fill(values) {
    for (const [label, value] of Object.entries(values)) {
      const field = this.field(label).last();
      if (typeof value === "boolean") await this.#front.getByLabel(label).setChecked(value);
      else if (await field.evaluate((element) => element.localName === "select"))
        await field.selectOption({ label: value });
      else await field.fill(value);
    }
  }

  async signIn(email, password = scene.password) {
    await this.open("/");
    await this.fill({ "Correo electrónico": email, Contraseña: password });
    await this.press("Entrar");
    await this.page.getByRole("navigation", { name: "Principal" }).waitFor();
    return this;
  }

  async fromAccountMenu(item) {
    await this.page.locator(".account").click();
    await this.press(item);
  }

  async lacks(role, name) {
    assert.equal(await this.control(role, name).count(), 0, `${name} is offered`);
  }

  /** Chromium logs each failed request as an error, so a script names those that it causes. */
  async expecting(failure, action) {
    this.#expected.push(String(failure));
    await action();
    this.#expected.pop();
  }

  async chooses(button, files) {
    const [chooser] = await Promise.all([this.page.waitForEvent("filechooser"), this.press(button)]);
    await chooser.setFiles(files);
  }

  async drops(selector, name, text) {
    const dataTransfer = await this.page.evaluateHandle(
      ([name, text]) => {
        const transfer = new DataTransfer();
        transfer.items.add(new File([text], name));
        return transfer;
      },
      [name, text],
    );
    for (const type of ["dragover", "drop"]) await this.page.locator(selector).dispatchEvent(type, { dataTransfer });
  }

  /** The bytes that a button saves. They must go from the server to the disk, and not through a script. */
  async downloads(button) {
    const [download] = await Promise.all([this.page.waitForEvent("download"), this.press(button)]);
    assert.match(download.url(), /^http.*[?&]ticket=/);
    return readFileSync(await download.path());
  }

  async #photograph(path) {
    await this.page.evaluate(() => scrollTo(0, 0));
    const fullPage = (await this.page.locator("dialog[open]").count()) === 0;
    await this.page.screenshot({ path, fullPage, caret: "initial" });
  }

  /** Checks the screen with axe, and that it fits, at both widths. */
  async look(name, { isLoading = false } = {}) {
    if (!isLoading)
      await this.page.waitForFunction(
        () => !document.querySelector(".skeleton, [aria-busy], [aria-disabled]:not(form *)"),
      );
    if (!(await this.page.evaluate(() => "axe" in window))) await this.page.evaluate(axe.source);
    for (const [device, size] of Object.entries(WIDTHS)) {
      await this.page.setViewportSize(size);
      const found = await this.page.evaluate(async () => {
        const { violations } = await window.axe.run({ iframes: false, preload: false, resultTypes: ["violations"] });
        const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
        const spills = [document.documentElement, ...document.querySelectorAll("dialog, .card")].filter(
          (box) => box.scrollWidth > box.clientWidth + 1,
        );
        return [
          ...serious.map(({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`),
          ...spills.map((box) => `${box.localName} is too wide`),
        ];
      });
      faults.push(...found.map((fault) => `${name} on a ${device}: ${fault}`));
      if (SCREENSHOTS) await this.#photograph(`${SCREENSHOTS}/${name}.${device}.png`);
    }
  }
}

/** Holds requests until a script has seen the page wait for them. */
export function gate() {
  let open;
  return { passage: new Promise((resolve) => (open = resolve)), open };
}
