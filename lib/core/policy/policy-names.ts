/**
 * Augment this with the names of your policies, and the compiler refuses any other name.
 *
 * @example
 * ```ts
 * declare module 'resistor-kit' {
 *   interface PolicyNames {
 *     payments: true;
 *   }
 * }
 * ```
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- projects add the members
export interface PolicyNames {}

/** The name of a policy: a member of `PolicyNames`, or any text while that has none. */
export type PolicyName = [keyof PolicyNames] extends [never] ? string : Extract<keyof PolicyNames, string>;
