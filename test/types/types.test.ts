// One test file for all, because each would otherwise load the compiler and parse the library and Node's types again.
import './core.js';
import './mistakes.js';
import './nest.js';
import './parity.js';
