function slope = channel_gradient(varargin)
% CHANNEL_GRADIENT How the best objective changes with H.
%   D = faircast.channel_gradient(H, GROUPS, S, 'power', P, NAME, VALUE, ...)
%
%   S is the result of faircast.solve for the same problem. D has the size of H, and a small change
%   E of H moves the objective by real(D(:)' * E(:)).
%
%   Example:
%     H = (randn(8, 6) + 1i * randn(8, 6)) / sqrt(2);
%     s = faircast.solve(H, [1 1 2 2 3 3], 'power', 10);
%     D = faircast.channel_gradient(H, [1 1 2 2 3 3], s, 'power', 10);
%
%   See also faircast.solve.

result = faircast.internal.call('channel_gradient', varargin);
slope = result.gradient;
end
