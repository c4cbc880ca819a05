export {
  weightIn,
  type Charge,
  type LimitRules,
  type MemoryRate,
  type Observation,
  type Rate,
  type SharedRate,
  type StatedLimit,
} from '../../core/queue/rate-store.js';
export { ROUNDING, TIMER_LATENESS } from './ceiling.js';
