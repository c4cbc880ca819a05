// The rules that a program has added with `diagnose.add`.

import { asObject, safely, ThrownText, type Link } from './causes.js';
import { FAILURE_KINDS, type Diagnosis, type DiagnosisRule } from './diagnosis.js';
import { asStatus, ownStatus } from './http.js';

/** The newest first. Each has a box of its own, so that a rule that was added twice is removed once. */
let rules: readonly { rule: DiagnosisRule }[] = [];

/** A rule may call `diagnose` itself, and then gets the built-in answer. */
let isAsking = false;

/** Set by the first rule, so that a program without `diagnose` bundles none of the asking. */
let ask: typeof askEachRule | undefined;

/** Adds a rule, and gives the function that removes it. */
export function addRule(rule: DiagnosisRule): () => void {
  ask = askEachRule;
  const added = { rule };
  rules = [added, ...rules];
  return () => void (rules = rules.filter((other) => other !== added));
}

/** What the first rule that knows this link says of it. A rule that throws does not know it. */
export function askRules(link: Link): Partial<Diagnosis> | undefined {
  return ask?.(link);
}

function askEachRule(link: Link): Partial<Diagnosis> | undefined {
  if (rules.length === 0 || isAsking) return undefined;
  isAsking = true;
  try {
    for (const { rule } of rules) {
      const answer = safely(() => readAnswer(rule(link instanceof ThrownText ? link.message : link)));
      if (answer) return answer;
    }
    return undefined;
  } finally {
    isAsking = false;
  }
}

/** The HTTP status of this link alone, by a rule or by its fields. */
export function statusOfLink(link: Link): number | undefined {
  return askRules(link)?.status ?? ownStatus(link);
}

/** Keeps the parts of an answer that are valid. */
function readAnswer(answer: unknown): Partial<Diagnosis> | undefined {
  const { kind, transient, status, retryAfterMs } = asObject(answer) ?? { kind: answer };
  const valid = {
    kind: FAILURE_KINDS.find((known) => known === kind),
    transient: typeof transient === 'boolean' ? transient : undefined,
    status: asStatus(status),
    retryAfterMs: typeof retryAfterMs === 'number' && retryAfterMs >= 0 ? retryAfterMs : undefined,
  };
  return Object.values(valid).some((part) => part !== undefined) ? valid : undefined;
}
