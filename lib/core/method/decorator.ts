import { OptionsError } from '../../errors.js';
import type { AppliedDecorator } from '../policy/applied-decorator.js';
import { declare } from './declarations.js';
import { Method, methodOf } from './method.js';
import { prototypeChain, type AnyFunction } from './reflection.js';

/** What a decorated method may return. A plain value is left out, because waiting would turn it into a promise. */
export type Waitable =
  PromiseLike<unknown> | AsyncIterable<unknown> | { subscribe(...args: never[]): unknown } | void;

/** A method decorator, in both the legacy and the standard dialect. `wrap` applies it to a function. */
export interface PolicyDecorator {
  <Decorated extends (...args: never[]) => Waitable>(
    target: object,
    key: string | symbol,
    descriptor: TypedPropertyDescriptor<Decorated>,
  ): void;
  <Decorated extends (...args: never[]) => Waitable>(
    method: Decorated,
    context: { readonly kind: 'method' },
  ): Decorated;
}

const layers = /* @__PURE__ */ new WeakMap<object, AppliedDecorator>();

/** The layer that one of our decorators adds. */
export function layerBehind(decorator: unknown): AppliedDecorator | undefined {
  return layers.get(decorator as object);
}

/** How a section's decorator is written: `@Retry` for `retry`. */
function titleOf(section: string): string {
  return `@${section.charAt(0).toUpperCase()}${section.slice(1)}`;
}

/** Without its parentheses a decorator is called with the method, and would otherwise do nothing at all. */
export function refuseSurplus(section: string, surplus: readonly unknown[]): void {
  if (surplus.length === 0) return;
  const title = titleOf(section);
  throw new OptionsError(`${title} takes at most one argument: write ${title}() or ${title}({ ... })`);
}

/** The decorator that adds a layer. `section` names it in messages. */
export function decoratorOf(layer: AppliedDecorator, section: string): PolicyDecorator {
  const decorator = (target: unknown, keyOrContext?: unknown, descriptor?: unknown): unknown => {
    const title = titleOf(section);
    return typeof keyOrContext === 'object' && keyOrContext !== null
      ? decorateStandard(layer, title, target as AnyFunction, keyOrContext as DecoratorContext)
      : decorateLegacy(
          layer,
          title,
          target as object,
          keyOrContext as string | symbol | undefined,
          descriptor,
        );
  };
  layers.set(decorator, layer);
  return decorator as PolicyDecorator;
}

function decorateLegacy(
  layer: AppliedDecorator,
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
  method.add(layer);
}

function decorateStandard(
  layer: AppliedDecorator,
  title: string,
  original: AnyFunction,
  context: DecoratorContext,
): AnyFunction {
  if (context.kind !== 'method') throw misplaced(title, `the ${context.kind} ${String(context.name)}`);
  const below = methodOf(original);
  // A function from `wrap` has other callers, who must not get this layer.
  const method = below && !below.scope ? below : standardMethod(original, context);
  method.add(layer);
  return method.wrapper;
}

/** A standard decorator is not shown its class, so the method is declared when the class is first used. */
function standardMethod(original: AnyFunction, context: ClassMethodDecoratorContext): Method {
  const { name } = context;
  const method = new Method(original, String(name));
  if (context.private) return method;

  context.addInitializer(function () {
    // Under another library's wrapper, a subclass's override can pass for the method, until a sibling shows otherwise.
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
