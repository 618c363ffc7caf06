function result = minimize_power(varargin)
% MINIMIZE_POWER Beamformers that meet SINR targets with the least power.
%   S = faircast.minimize_power(H, GROUPS, 'targets', T, NAME, VALUE, ...)
%
%   H and GROUPS are as in faircast.solve.
%     'targets'  Linear SINRs: one number, or one for each user.
%     'limits'   Whatever faircast.solve takes as 'power'. None by default.
%     'certify'  true adds a proven lower bound on the power.
%   'noise', 'error', 'serving', 'beams_per_group', 'method', 'effort', 'start', 'seed' and
%   'time_limit' are as in faircast.solve.
%
%   S has beamformers, sinr, power, lower_bound and gap_db. If S.status is 'infeasible', which is
%   proven, or 'undecided', they are empty, and S.shortfall_db says how far the targets must drop.
%
%   Example:
%     H = (randn(8, 6) + 1i * randn(8, 6)) / sqrt(2);
%     s = faircast.minimize_power(H, [1 1 2 2 3 3], 'targets', 10 ^ (6 / 10));
%     fprintf('%s: %.2f W\n', s.status, s.power);
%
%   See also faircast.solve, faircast.admit.

result = faircast.internal.call('minimize_power', varargin);
end
