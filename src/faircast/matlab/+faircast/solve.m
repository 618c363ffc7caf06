function result = solve(varargin)
% SOLVE Beamformers that make the smallest SINR / weight as high as possible.
%   S = faircast.solve(H, GROUPS, 'power', P, NAME, VALUE, ...)
%   S = faircast.solve({H1, H2, ...}, 'power', P, NAME, VALUE, ...)
%
%   H is antennas x users, and users receive H' * W. GROUPS has a label for each user: whole
%   numbers, or text in a cell array. Or H is a cell array with a matrix for each group.
%   Further axes of H are a batch, and come last in the results too.
%
%   The problem, in linear units:
%     'power'            A total, faircast.PerAntenna, faircast.PerSite, or a cell array of
%                        limits that all hold, which may have faircast.InterferenceLimit too.
%     'noise'            One number, or one for each user. 1 by default.
%     'weights'          Likewise. In a batch, both may also be users x batch.
%     'error'            faircast.GaussianError or faircast.BoundedError, if H is an estimate.
%     'serving'          Antennas x groups, true where the antenna may carry the group.
%     'beams_per_group'  2 for Alamouti's code. Beamformers are then antennas x groups x 2.
%     'streams'          Spatial streams (MIMO layers) for each group.
%     'subbands'         Sets of beams across the band. Beamformers are antennas x groups x streams
%                        x subbands, less those of the last two that are 1. With a band, 'noise'
%                        may be subcarriers x users.
%     'floor'            faircast.GainFloor, for sensing targets or energy harvesters.
%     'extra_beams'      Beams without data. They are in the field extra_beamformers.
%
%   The search:
%     'certify'          true adds a proven upper bound. Also 'tight' or 'cheap'.
%     'effort'           'thorough' searches beyond the first local optimum.
%     'method'           'fast' by default, or a baseline such as 'psa', 'sdr' or 'rzf'.
%     'start'            An earlier result, or beamformers, to begin from.
%     'seed'             The same seed gives the same answer. 0 by default.
%     'time_limit'       Seconds, after which the best beamformers so far are returned.
%     'workers'          Threads for a batch. One for each core by default.
%
%   S is a struct. Among its fields:
%     beamformers        Antennas x groups, with columns in the order of group_labels.
%     sinr, min_sinr_db  Each user's linear SINR, and the smallest in dB.
%     objective          The smallest SINR / weight.
%     upper_bound        With 'certify': no beamformers have a higher objective.
%     gap_db             The distance between those two.
%     status             Why the search stopped. In a batch, an item with bad channels has
%                        'invalid_input', and its reason in the field errors.
%
%   Example:
%     H = (randn(8, 6) + 1i * randn(8, 6)) / sqrt(2);
%     s = faircast.solve(H, [1 1 2 2 3 3], 'power', 10, 'certify', true);
%     received = abs(H' * s.beamformers) .^ 2;
%     fprintf('%.2f dB, within %.2f dB of the best\n', s.min_sinr_db, s.gap_db);
%
%   See also faircast.minimize_power, faircast.upper_bound, faircast.schedule.

result = faircast.internal.call('solve', varargin);
end
