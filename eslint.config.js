import js from "@eslint/js";
import globals from "globals";
import typescript from "typescript-eslint";

export default [
  { ignores: [".tools/", "data/", "target/"] },
  js.configs.recommended,
  { files: ["src/console/assets/**"], languageOptions: { globals: globals.browser } },
  // A test's callbacks run in the page.
  { files: ["tests/console/**"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  ...typescript.configs.recommended.map((config) => ({ ...config, files: ["**/*.ts"] })),
];
