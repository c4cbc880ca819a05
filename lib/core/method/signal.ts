import { OptionsError } from '../../errors.js';
import { wholeNumber } from '../../options/checks.js';
import { declare } from './declarations.js';
import { decoratorOf, type PolicyDecorator } from './decorator.js';

/**
 * Marks the parameter that holds an `AbortSignal`. A caller's signal there cancels waiting, queueing and retrying,
 * and the method receives one that also fires on a timeout or a lost hedge.
 */
export function Signal(): ParameterDecorator;
/** Marks the signal's parameter by its position from 0, for standard decorators and `wrap`. */
export function Signal(index: number): PolicyDecorator;
export function Signal(index?: number): ParameterDecorator | PolicyDecorator {
  if (index === undefined) return markParameter;
  const signalIndex = wholeNumber(0, 255)(index, '@Signal: index');
  return decoratorOf({ signalIndex, build: () => [] }, 'signal(index)');
}

function markParameter(target: object, key: string | symbol | undefined, index: number): void {
  if (typeof index !== 'number' || key === undefined) {
    throw new OptionsError(
      "@Signal() goes on a method's parameter. On the method itself, write @Signal(index)",
    );
  }
  const declaration = declare(target, key);
  if (declaration.signalIndex !== undefined) {
    throw new OptionsError(
      `${(typeof target === 'function' ? target : target.constructor).name}.${String(key)}: @Signal marks more than one parameter`,
    );
  }
  declaration.signalIndex = index;
}
