import { OptionsError } from '../../errors.js';
import type { AppliedDecorator } from '../policy/applied-decorator.js';
import { decoratorNameOf } from '../scope/sections.js';
import { declare } from './declarations.js';
import { Method, methodOf } from './method.js';
import { prototypeChain, type AnyFunction } from './reflection.js';

/** What a decorated method may return. A plain value is left out, because waiting would turn it into a promise. */
export type Waitable =
  | PromiseLike<unknown>
  | AsyncIterable<unknown>
  | {
      /** Any Observable. */
      subscribe(...args: never[]): unknown;
    }
  | void;

type AsyncMethod = (...args: never[]) => Waitable;

/** What the compiler says of a method that returns a plain value. */
type MustBeAsync = 'Make this method async: it must return a promise, a stream or nothing';

/**
 * When a method does not fit, the compiler takes the constraint itself as its type. The mark shows that this has
 * happened, also for a generic method, whose return type no conditional type could judge.
 */
type MarkedAsyncMethod = AsyncMethod & { readonly unmetConstraint?: never };

/** A method decorator, in both the legacy and the standard dialect. `wrap` applies it to a function. */
export interface PolicyDecorator {
  // The rest parameters leave the compiler one signature to try after an @, and so one error to report.
  /** As a legacy decorator. */
  <Decorated extends MarkedAsyncMethod>(
    target: object,
    key: string | symbol,
    descriptor: 'unmetConstraint' extends keyof Decorated ? MustBeAsync : TypedPropertyDescriptor<Decorated>,
  ): void;
  /** As a legacy decorator that another one calls. */
  <Decorated extends AsyncMethod>(
    ...args: [target: object, key: string | symbol, descriptor: TypedPropertyDescriptor<Decorated>]
  ): void;
  /** As a standard decorator. */
  <Decorated extends AsyncMethod>(
    method: Decorated | MustBeAsync,
    context: { readonly kind: 'method' },
    ...none: []
  ): Decorated;
}

const applications = /* @__PURE__ */ new WeakMap<object, AppliedDecorator>();

/** What one of our decorators adds to a method. */
export function appliedBy(decorator: unknown): AppliedDecorator | undefined {
  return applications.get(decorator as object);
}

/** Without its parentheses a decorator is called with the method, and would otherwise do nothing at all. */
export function refuseExtraArguments(section: string, extra: readonly unknown[]): void {
  if (extra.length === 0) return;
  const title = decoratorNameOf(section);
  throw new OptionsError(`${title} takes at most one argument: write ${title}() or ${title}({ ... })`);
}

/** The function that a user writes after the @, which adds `applied` to the method. `section` names it in messages. */
export function decoratorOf(applied: AppliedDecorator, section: string): PolicyDecorator {
  const decorator = (target: unknown, keyOrContext?: unknown, descriptor?: unknown): unknown => {
    const title = decoratorNameOf(section);
    return typeof keyOrContext === 'object' && keyOrContext !== null
      ? decorateStandard(applied, title, target as AnyFunction, keyOrContext as DecoratorContext)
      : decorateLegacy(
          applied,
          title,
          target as object,
          keyOrContext as string | symbol | undefined,
          descriptor,
        );
  };
  applications.set(decorator, applied);
  return decorator as PolicyDecorator;
}

function decorateLegacy(
  applied: AppliedDecorator,
  title: string,
  target: object,
  key: string | symbol | undefined,
  descriptor: unknown,
): void {
  const className = (typeof target === 'function' ? target : target.constructor).name;
  const name = key === undefined ? className : `${className}.${String(key)}`;
  if (typeof descriptor === 'number') throw misplaced(title, `a parameter of ${name}`);
  if (key === undefined) throw misplaced(title, `the class ${name}`);
  const property = (descriptor ?? {}) as TypedPropertyDescriptor<AnyFunction>;
  if (typeof property.value !== 'function') {
    throw misplaced(title, `the ${'get' in property || 'set' in property ? 'accessor' : 'field'} ${name}`);
  }

  const declaration = declare(target, key);
  let method = methodOf(property.value);
  if (method?.declaration !== declaration) {
    method = new Method(property.value, String(key));
    method.declaration = declaration;
    declaration.methods.push(method);
    // Changed in place, because Nest's applyDecorators ignores a descriptor that is returned.
    property.value = method.wrapper;
  }
  method.add(applied);
}

function decorateStandard(
  applied: AppliedDecorator,
  title: string,
  original: AnyFunction,
  context: DecoratorContext,
): AnyFunction {
  if (context.kind !== 'method') throw misplaced(title, `the ${context.kind} ${String(context.name)}`);
  const below = methodOf(original);
  // A function from `wrap` has other callers, who must not get this decorator.
  const method = below && !below.scope ? below : standardMethod(original, context);
  method.add(applied);
  return method.wrapper;
}

/** A standard decorator is not shown its class, so the method is declared when the class is first used. */
function standardMethod(original: AnyFunction, context: ClassMethodDecoratorContext): Method {
  const { name } = context;
  const method = new Method(original, String(name));
  if (context.private) return method;

  context.addInitializer(function () {
    // Under another library's wrapper, a subclass's override can be mistaken for the method. An instance of another
    // subclass corrects that.
    const known = method.declaration?.target;
    if (known && descendsFrom(this as object, known)) return;
    // Another decorator may have put a bound copy on the instance itself.
    const links = prototypeChain(this as object).slice(context.static ? 0 : 1);
    const holders = links.filter(
      (link) => Object.hasOwn(link, name) && (!known || descendsFrom(known, link)),
    );
    if (holders.length === 0) return;
    const exact = holders.find(
      (link) => Object.getOwnPropertyDescriptor(link, name)!.value === method.wrapper,
    );
    method.declaration = declare(exact ?? holders[0]!, name);
    method.declaration.methods.push(method);
  });
  return method;
}

function descendsFrom(object: object, ancestor: object): boolean {
  return Object.prototype.isPrototypeOf.call(ancestor, object);
}

function misplaced(title: string, place: string): OptionsError {
  return new OptionsError(
    `${title} goes on a method, not on ${place}. For a function, use wrap(fn, ...decorators)`,
  );
}
