import { OptionsError } from '../../errors.js';
import { boolean, callback, number, oneOf, text, wholeNumber, type Check } from '../../options/checks.js';
import { duration } from '../../options/duration.js';
import { invalid, show } from '../../options/invalid.js';
import { isRecord, readOptions } from '../../options/schema.js';
import { untilAborted } from '../call/cancellation.js';
import { applyPolicy } from '../policy/applied-decorator.js';
import type { PolicyDefinition } from '../policy/definition.js';
import type { PolicyName } from '../policy/policy-names.js';
import type { Policy } from '../policy/policy.js';
import type { Site } from '../policy/site.js';
import { StatefulSite } from '../policy/stateful-site.js';
import { decoratorOf, refuseExtraArguments, type PolicyDecorator } from './decorator.js';
import type { Returns } from './return-kind.js';
import { BUILT_IN_SECTIONS, formatOf, registerSection } from '../scope/sections.js';

/** What every decorator takes beside its own options. */
export interface DecoratorOptions {
  /** A named policy. The decorator reads its own section of it, and shares its limits with others that name it. */
  policy?: PolicyName | undefined;
  /** Announces a stream where the compiler does not: the Observable class, or `'iterable'`. */
  returns?: Returns;
}

/** Makes a decorator from its options, or from the value of its shorthand. */
export type PolicyFactory<Options, Shorthand = never> = (
  options?: (Options & DecoratorOptions) | Shorthand,
) => PolicyDecorator;

// The type is written out so that a user's declaration files can name every part of it.
/** Checks for the options of your own policy. Numbers and booleans are also read from text. */
export const option: {
  /** True or false. */
  boolean: Check<boolean>;
  /** A function. */
  callback: Check<(this: unknown, ...args: readonly unknown[]) => unknown>;
  /** A duration, which it gives in milliseconds. */
  duration: Check<number>;
  /** A number from `least` to `most`. */
  number: (least: number, most?: number) => Check<number>;
  // More than a `Check`, because the compiler infers no setting from a generic call that gives a plain function.
  /** One of these words. */
  oneOf: <const Word extends string>(
    words: readonly Word[],
  ) => Check<Word> & {
    /** Only a type, which is never set. */
    readonly words?: readonly Word[];
  };
  /** Text that is not empty. */
  text: Check<string>;
  /** A whole number from `least` to `most`. */
  wholeNumber: (least: number, most?: number) => Check<number>;
} = { boolean, callback, duration, number, oneOf, text, wholeNumber };

const COMMON_OPTIONS = ['policy', 'returns'];

/**
 * Makes a decorator from a policy. It gets option layering and checking, state, events, `controls`, streams,
 * `wrap` and both dialects of decorators, as the built-in ones do.
 */
export function definePolicy<Settings, Options = Partial<Settings>, Shorthand = never>(
  definition: PolicyDefinition<Settings>,
): PolicyFactory<Options, Shorthand> {
  checkDefinition(definition);
  return defineBuiltIn({
    ...definition,
    site: StatefulSite,
    create: (settings, site) => createUsersPolicy(definition, settings, site),
  });
}

/** `definePolicy` for a policy of ours, which needs no checks and watches the calls that it forks itself. */
export function defineBuiltIn<Settings, Options = Partial<Settings>, Shorthand = never>(
  definition: PolicyDefinition<Settings>,
): PolicyFactory<Options, Shorthand> {
  registerSection(definition);
  return (options, ...extra: unknown[]) => {
    refuseExtraArguments(definition.name, extra);
    return decoratorOf(applyPolicy(definition, options), definition.name);
  };
}

/** In a user's policy, `next(child)` rejects when the child is aborted, and a bulkhead above waits for its work. */
function createUsersPolicy<Settings>(
  definition: PolicyDefinition<Settings>,
  settings: Settings,
  site: Site,
): Policy {
  const policy = definition.create(settings, site) as Policy | undefined;
  if (typeof policy?.execute !== 'function') {
    throw invalid(`${site.path}: the result of create`, 'an object with an execute method', policy);
  }
  return {
    // A policy written without types may answer with a plain value.
    execute: (call, next) =>
      Promise.resolve(
        policy.execute(call, (inner) => (inner === call ? next(call) : untilAborted(inner, next(inner)))),
      ),
  };
}

function checkDefinition(definition: unknown): void {
  const required = (check: Check<unknown>, name: string): unknown =>
    check((definition as Record<string, unknown> | undefined)?.[name], `definePolicy: ${name}`);
  const record: Check<Record<string, unknown>> = (value, path) => {
    if (isRecord(value)) return value;
    throw invalid(path, 'an object', value);
  };

  const section = required(text, 'name') as string;
  required(callback, 'create');
  const options = Object.entries(required(record, 'options') as object);
  for (const [name, check] of options) {
    callback(check, `definePolicy: options.${name}`);
    if (COMMON_OPTIONS.includes(name)) {
      throw new OptionsError(
        `definePolicy: options.${name} is an option of every decorator: use another name`,
      );
    }
  }
  const shorthand = oneOf(options.map(([name]) => name));
  const schema = {
    name: text,
    options: record,
    defaults: record,
    shorthand,
    streams: boolean,
    create: callback,
  };
  readOptions(
    { ...schema, expand: callback, translate: callback, whenOff: record },
    definition,
    'definePolicy:',
  );
  if (BUILT_IN_SECTIONS.includes(section) && formatOf(section)) {
    throw new OptionsError(`definePolicy: the name ${show(section)} belongs to a built-in policy`);
  }
}
