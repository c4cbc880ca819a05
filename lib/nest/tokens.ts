// Registered symbols, so that the CommonJS and ESM builds agree on them when both are loaded.

/** The application's scope. It depends on no provider of the user's, so anything can be given it without a cycle. */
export const SCOPE = /* @__PURE__ */ Symbol.for('resistor-kit.scope');

/** The module's options, once they are checked and the scope has them. */
export const SETTINGS = /* @__PURE__ */ Symbol.for('resistor-kit.settings');

/** The options as they were given. Override this provider to change them in a test. */
export const RETRY_MODULE_OPTIONS = /* @__PURE__ */ Symbol.for('resistor-kit.options');
