import { OptionsError } from '../errors.js';

/** For an error that was thrown: the other mistakes that the same check found. */
const others = /* @__PURE__ */ new WeakMap<OptionsError, OptionsError[]>();

/** Checks every item, also after one is wrong, and then throws the first error. `allMistakes` gives the rest. */
export function checkEach<Item>(items: readonly Item[], check: (item: Item, index: number) => void): void {
  let first: OptionsError | undefined;
  items.forEach((item, index) => {
    try {
      check(item, index);
    } catch (error) {
      if (!(error instanceof OptionsError)) throw error;
      if (first) others.set(first, [...(others.get(first) ?? []), ...allMistakes(error)]);
      else first = error;
    }
  });
  if (first) throw first;
}

/** The error, and those that were found together with it, for a Nest boot to report at once. */
export function allMistakes(error: OptionsError): OptionsError[] {
  return [error, ...(others.get(error) ?? [])];
}
