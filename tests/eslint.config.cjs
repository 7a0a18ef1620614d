const { configs } = require("@eslint/js");
const globals = require("globals");

module.exports = [
  configs.recommended,
  { files: ["tests/**/*.js"], languageOptions: { globals: globals.node } },
  { files: ["tests/grafana/*.js"], languageOptions: { globals: globals.browser } },
  {
    files: ["crates/**/*.js"],
    languageOptions: { globals: globals.browser },
    // Names from machines must stay text, so nothing may be put into a page as markup.
    rules: {
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML", "write"].map((property) => ({ property })),
      ],
    },
  },
];
