function result = maximize_rate(varargin)
% MAXIMIZE_RATE Beamformers for the highest sum of the groups' rates, or a fairer utility.
%   S = faircast.maximize_rate(H, GROUPS, 'power', P, NAME, VALUE, ...)
%   S = faircast.maximize_rate(H, GROUPS, UTILITY, 'power', P, NAME, VALUE, ...)
%
%   H, GROUPS and the other options are as in faircast.solve. 'method' may be 'wmmse' too.
%     'utility'         'sum' by default, 'proportional' or 'min'.
%     'weights'         One number, or one for each group in the order of the sorted labels.
%     'min_rates'       Likewise, in bit/s/Hz. If they are not met, S.status says so.
%     'rate_splitting'  true adds a common stream, which every user decodes and removes first.
%
%   S has rates, objective, beamformers and sinr; with splitting, common_beamformer and
%   common_rates too. A silent group's beam is zero.
%
%   Example:
%     H = (randn(4, 6) + 1i * randn(4, 6)) / sqrt(2);
%     s = faircast.maximize_rate(H, [1 1 2 2 3 3], 'power', 100);
%     fprintf('%.2f bit/s/Hz in all\n', s.objective);
%
%   See also faircast.solve, faircast.schedule.

result = faircast.internal.call('maximize_rate', varargin);
end
