function result = select_antennas(varargin)
% SELECT_ANTENNAS Choose COUNT antennas, and the beamformers on them.
%   S = faircast.select_antennas(H, GROUPS, COUNT, 'power', P, NAME, VALUE, ...)
%   S = faircast.select_antennas({H1, H2, ...}, COUNT, 'power', P, NAME, VALUE, ...)
%
%   H, GROUPS and the problem's options are as in faircast.solve. So are
%   'effort', 'seed', 'time_limit' and 'workers'.
%
%   S is as from faircast.solve. S.selected has the chosen antennas' indices, from 1, and the other
%   rows of S.beamformers are zero. With 'targets', the rest is as in faircast.minimize_power.
%
%   Example:
%     H = (randn(8, 6) + 1i * randn(8, 6)) / sqrt(2);
%     s = faircast.select_antennas(H, [1 1 2 2 3 3], 5, 'power', 10);
%     fprintf('%.2f dB on antennas %s\n', s.min_sinr_db, mat2str(s.selected'));
%
%   See also faircast.solve.

result = faircast.internal.call('select_antennas', varargin);
end
