import { afterEach } from '@jest/globals';
import { configure, definePolicy, events, option, OptionsError, type ScopeOptions } from 'resistor-kit';

const subscriptions: (() => void)[] = [];
afterEach(() => subscriptions.splice(0).forEach((stop) => stop()));

/** Subscribes to the default scope until the test ends. */
export function listen(type, listener) {
  subscriptions.push(events.on(type, listener));
}

/** The events of these types, in order, until the test ends. */
export function heard(...types) {
  const seen: any[] = [];
  for (const type of types) listen(type, (event) => seen.push(event));
  return seen;
}

/** Configures the default scope, and gives the lines that it logs. */
export function logged(options: ScopeOptions = {}) {
  const lines: string[] = [];
  configure({ ...options, logger: { error: (line) => lines.push(line) } });
  return lines;
}

/** The message of the `OptionsError` that `action` throws or rejects with. */
export async function refusal(action: () => unknown) {
  try {
    await action();
  } catch (error) {
    if (error instanceof OptionsError) return error.message;
    throw error;
  }
  throw new Error('Nothing was refused');
}

/** Work that never ends. */
export const never = () => new Promise<never>(() => {});

/** Work that always fails. */
export const fail = async (..._args): Promise<any> => {
  throw new Error('down');
};

/** A policy that shows each call on its way in. */
export const Spy = definePolicy<{ see: any }, { see: any }, (call: any) => unknown>({
  name: 'spy',
  options: { see: option.callback },
  shorthand: 'see',
  create: ({ see }) => ({ execute: (call, next) => (see(call), next(call)) }),
});

/** Stands for another library's decorator, which replaces the method with a function of its own. */
export const Foreign =
  (around = (run) => run()): MethodDecorator =>
  (_target, _key, descriptor: PropertyDescriptor) => {
    const original = descriptor.value;
    descriptor.value = function (...args) {
      return around(() => original.apply(this, args));
    };
  };
