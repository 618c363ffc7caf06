function result = schedule(varargin)
% SCHEDULE Share time among the groups, to make the smallest rate / demand as high as possible.
%   S = faircast.schedule(H, GROUPS, 'power', P, NAME, VALUE, ...)
%
%   H, GROUPS and the problem's options are as in faircast.solve, without weights.
%     'slots'    A number of equal slots, of which each group gets one, or 'auto' to choose that
%                number too. By default, slots have any length and a group may use several.
%     'demands'  One number, or one for each group in the order of the sorted labels.
%   'effort', 'seed', 'time_limit' and 'workers' are as in faircast.solve.
%
%   S is a struct, in which the slots come last. Among its fields:
%     shares           Each slot's share of the time.
%     beamformers      Antennas x groups x slots, and zero for a silent group.
%     sinr             Users x slots.
%     rates, min_rate  Each group's rate in bit/s/Hz, and the smallest of them.
%     objective        The smallest rate / demand.
%
%   Example:
%     H = (randn(2, 6) + 1i * randn(2, 6)) / sqrt(2);
%     s = faircast.schedule(H, [1 1 2 2 3 3], 'power', 10);
%     received_first = abs(H' * s.beamformers(:, :, 1)) .^ 2;
%     fprintf('%.2f bit/s/Hz in %d slots\n', s.min_rate, numel(s.shares));
%
%   See also faircast.solve, faircast.admit.

result = faircast.internal.call('schedule', varargin);
end
