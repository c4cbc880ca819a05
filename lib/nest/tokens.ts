// Registered symbols, so that the CommonJS and ESM builds agree on them when both are loaded.

/** The `Application`. It depends on no provider of the user's, so anything can be given it without a cycle. */
export const APPLICATION = /* @__PURE__ */ Symbol.for('resistor-kit.application');

/** The module's options, once they are checked and the scope has them. */
export const SETTINGS = /* @__PURE__ */ Symbol.for('resistor-kit.settings');

/** The options as they were given. Override this provider to change them in a test. */
export const RETRY_MODULE_OPTIONS = /* @__PURE__ */ Symbol.for('resistor-kit.options');

/** The options of one `forFeatureAsync`, inside its module. */
export const FEATURE_OPTIONS = /* @__PURE__ */ Symbol.for('resistor-kit.feature-options');

/** The static property that marks the class of a feature's module. */
export const FEATURE = /* @__PURE__ */ Symbol.for('resistor-kit.feature');

/** The class of the module that `forFeature` or `forFeatureAsync` made. */
export interface FeatureClass {
  /** `known` are the options of `forFeature`. Those of `forFeatureAsync` come later. */
  readonly [FEATURE]: { readonly known?: object };
}
