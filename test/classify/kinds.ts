import {
  isConnectionErrorMessage,
  isNetworkError,
  isRateLimitError,
  isServerError,
  isTransientError,
} from 'resistor-kit';

const CLASSIFIERS = {
  network: isNetworkError,
  message: isConnectionErrorMessage,
  server: isServerError,
  rateLimit: isRateLimitError,
  transient: isTransientError,
};

/** The names of the classifiers that hold for an error, so that a test also shows which do not. */
export const kindsOf = (error) => Object.keys(CLASSIFIERS).filter((name) => CLASSIFIERS[name](error));

/** What a promise rejects with. */
export const failureOf = (promise: Promise<unknown>): Promise<any> =>
  promise.then(
    () => Promise.reject(new Error('The call succeeded')),
    (error) => error,
  );

/** An error with the fields that a client would set. */
export const errorWith = (fields, message = 'It failed') => Object.assign(new Error(message), fields);
